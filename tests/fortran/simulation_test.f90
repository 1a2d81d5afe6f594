! Samples, lattices, boxes and models as bytes.
program simulation_test
  use, intrinsic :: iso_c_binding
  use drff
  implicit none

  integer, parameter :: dp = c_double
  real(dp), target :: x(2, 3), y(3)
  real(dp) :: flow(2, 3, 2), one(2), box(2, 2), draws(400, 3)
  integer(c_int8_t), allocatable :: bytes(:)
  integer :: stat
  type(drff_context) :: context
  type(drff_kernel) :: kernel
  type(drff_options) :: options
  type(drff_operators) :: plain
  type(drff_observations) :: observations
  type(drff_model) :: field, copy, model, samples

  call drff_context_create('cpu', context)
  call drff_kernel_create('gaussian', kernel, [1.0_dp])
  call drff_operators_of_orders(2, 0, 0, plain)
  call drff_options_set(options, 'periods', [4.0_dp, 5.0_dp])
  call drff_options_set(options, 'divergence_free', .true.)
  call drff_sample_prior(context, kernel, 2, 1, 32, field, options)
  call drff_model_to_bytes(field, bytes)
  call drff_model_from_bytes(context, bytes, copy)
  call drff_predict_lattice(copy, [0.0_dp, 0.5_dp, 1.0_dp, 2.0_dp, 3.0_dp], [2, 3], plain, flow)
  call drff_predict(field, [4.5_dp, -2.0_dp], plain, one)
  if (any(abs(one - flow(:, 3, 2)) > 1e-12_dp)) error stop 'the lattice'
  call drff_predict_lattice(copy, [0.0_dp], [2, 3], plain, flow, stat)
  if (stat /= DRFF_INVALID_ARGUMENT) error stop 'too few coordinates'

  x = reshape([0, 5, 1, 4, 2, 3], shape(x))
  y = [1, 2, 4]
  call drff_observations_add(observations, x, plain, y, 1e-3_dp)
  call drff_fit(context, kernel, observations, 0, model)
  call drff_model_box(model, box)
  if (any(abs(box - reshape([0, 3, 2, 5], [2, 2])) > 0)) error stop 'the box'
  call drff_sample(model, 400, samples, seed=3)
  call drff_predict(samples, x, plain, draws)
  if (any(abs(sum(draws, 1)/400 - y) > 1e-3_dp)) error stop 'the samples'
  print '(a)', 'all passed, 0 failed'
end program
