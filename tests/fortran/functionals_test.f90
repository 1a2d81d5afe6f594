! Functionals, whose indices start at 1, against sums of the features of their operators.
program functionals_test
  use, intrinsic :: iso_c_binding
  use drff
  implicit none

  integer, parameter :: dp = c_double, n = 3, entries = 5, columns = 8
  integer :: pairs(2, entries), e, stat
  real(dp), target :: x(2, n), jacobians(2, 3, entries), ones(1, n)
  real(dp) :: slopes(columns, 2, n), rows(columns, 3, 2), expected(columns, 3, 2)
  real(dp) :: values(columns, n), total(columns)
  type(drff_context) :: context
  type(drff_kernel) :: kernel
  type(drff_map) :: map
  type(drff_options) :: options
  type(drff_observations) :: observations
  type(drff_model) :: model
  type(drff_operators) :: plain, gradient, sums

  x = reshape([(sin(1.0_dp*e), e=1, size(x))], shape(x))
  jacobians = reshape([(cos(2.0_dp*e), e=1, size(jacobians))], shape(jacobians))
  pairs = reshape([2, 3, 1, 1, 2, 1, 1, 2, 2, 2], shape(pairs))
  call drff_context_create('cpu', context)
  call drff_kernel_create('gaussian', kernel)
  call drff_map_create(context, kernel, DRFF_F64, 2, columns/2, map)
  call drff_operators_of_orders(2, 1, 1, gradient)
  call drff_features(map, x, gradient, slopes)
  expected = 0
  do e = 1, entries
    expected(:, :, pairs(1, e)) = expected(:, :, pairs(1, e)) + &
                                  matmul(slopes(:, :, pairs(2, e)), jacobians(:, :, e))
  end do

  call drff_functionals_create(gradient, jacobians, sums, pairs(1, :), int(pairs(2, :), c_int64_t))
  if (drff_functionals_rows(sums) /= 2) error stop 'the number of rows'
  call expect(1, 'sections and both kinds of integer')
  jacobians = -jacobians
  call expect(-1, 'a changed variable')
  call drff_functionals_set_coefficients(sums, -2*jacobians)
  call expect(2, 'an expression')
  call drff_destroy(sums)

  ones = 1
  call drff_operators_of_orders(2, 0, 0, plain)
  call drff_features(map, x, plain, values)
  call drff_functionals_create(plain, ones, sums, row_index=[1, 1, 1], context=context)
  call drff_features(map, x, sums, total)
  if (any(abs(total - sum(values, 2)) > 1e-14_dp)) error stop 'a single row'

  ! One sum with weight 4 and a vanishing ridge is met, and is then known far better than before.
  call drff_options_set(options, 'ridge', 1e-8_dp)
  call drff_options_set(options, 'amplitude', 1.0_dp)
  call drff_observations_add(observations, x, sums, [1.5_dp], weights=[4.0_dp])
  call drff_destroy(kernel)
  call drff_kernel_create('gaussian(lengthscale=1)', kernel)
  call drff_options_set(options, 'standardize', .false.)
  call drff_fit(context, kernel, observations, 16, model, options)
  call drff_predict(model, x, sums, total(1:1))
  call drff_standard_deviation(model, x, sums, total(2:2))
  if (abs(total(1) - 1.5_dp) > 1e-6_dp .or. abs(total(2) - 1e-4_dp) > 1e-6_dp) error stop 'a fit'
  call drff_destroy(model)
  call drff_destroy(observations)
  call drff_destroy(options)
  call drff_destroy(sums)

  call drff_functionals_create(plain, ones, sums, row_index=[1, 0, 1], stat=stat)
  if (index(drff_last_error(), 'entry 2 is 0, but indices start at 1') == 0) error stop 'a zero'
  call drff_functionals_create(plain, ones, sums, row_index=[1.0, 1.0, 1.0], stat=stat)
  if (stat /= DRFF_INVALID_ARGUMENT) error stop 'a real index'
  call drff_functionals_create(plain, ones, sums, row_index=int([1, 1, 1], c_int16_t), stat=stat)
  if (stat /= DRFF_INVALID_ARGUMENT) error stop 'a short index'
  print '(a)', 'all passed, 0 failed'

contains

  subroutine expect(factor, what)
    integer, intent(in) :: factor
    character(*), intent(in) :: what
    call drff_features(map, x, sums, rows)
    if (any(abs(rows - factor*expected) > 1e-13_dp)) error stop what
  end subroutine

end program
