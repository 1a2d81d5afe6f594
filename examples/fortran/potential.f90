! Learns a potential from energies and gradients, then moves a particle in it, one call per step.
program potential
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use drff
  implicit none

  integer, parameter :: d = 2, side = 9, n = side*side
  real(dp), parameter :: dt = 0.01_dp
  real(dp), target :: x(d, n), observed(1 + d, n)
  real(dp) :: position(d), velocity(d), learned(1 + d), exact(1 + d), error
  type(drff_context) :: context
  type(drff_kernel) :: kernel
  type(drff_operators) :: operators
  type(drff_observations) :: observations
  type(drff_model) :: model
  integer :: i

  do i = 1, n
    x(:, i) = 2*real([(i - 1)/side, mod(i - 1, side)], dp)/(side - 1) - 1
    observed(:, i) = energy_and_gradient(x(:, i))
  end do

  call drff_context_create('auto', context)
  call drff_kernel_create('gaussian', kernel)
  call drff_operators_of_orders(d, 0, 1, operators)
  call drff_observations_add(observations, x, operators, observed)
  call drff_fit(context, kernel, observations, 64, model)

  position = [0.6_dp, -0.3_dp]
  velocity = 0
  error = 0
  do i = 1, 1000
    call drff_predict(model, position, operators, learned)
    exact = energy_and_gradient(position)
    error = error + sum(abs(learned - exact))/1000
    velocity = velocity - dt*learned(2:)
    position = position + dt*velocity
  end do
  print '(3a, es8.1)', 'On ', drff_context_device(context), ': error along the path', error

  call drff_destroy(model)
  call drff_destroy(observations)
  call drff_destroy(operators)
  call drff_destroy(kernel)
  call drff_destroy(context)
  if (.not. error < 1e-4_dp) error stop

contains

  pure function energy_and_gradient(q) result(f)
    real(dp), intent(in) :: q(d)
    real(dp) :: f(1 + d)
    f = [-cos(q(1))*cos(q(2)), sin(q(1))*cos(q(2)), cos(q(1))*sin(q(2))]
  end function

end program
