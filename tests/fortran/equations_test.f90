! u' = 1 + u^2 on [0, 1] with u(0) = 0, whose solution is the tangent.
module riccati
  use, intrinsic :: iso_c_binding
  use drff
  implicit none

  integer, parameter :: dp = c_double, n = 80
  real(dp), target :: x(1, n), right(n), origin(1, 1) = 0, start(1) = 0, coefficients(2, 1, n)
  type(drff_operators) :: plain, both, sums

contains

  ! About v, it is u' - 2 v u = 1 - v^2.
  subroutine linearise(last, equations)
    type(drff_model), intent(in) :: last
    type(drff_observations), intent(inout) :: equations
    real(dp) :: v(n)
    v = 0
    if (drff_model_dim(last) > 0) call drff_predict(last, x, plain, v)
    coefficients(1, 1, :) = -2*v
    right = 1 - v**2
    call drff_functionals_set_coefficients(sums, coefficients)
    call drff_observations_add(equations, x, sums, right)
    call drff_observations_add(equations, origin, plain, start)
  end subroutine
end module

program equations_test
  use riccati
  implicit none

  real(dp) :: u(n)
  integer :: i
  type(drff_context) :: context
  type(drff_observations) :: linear
  type(drff_model) :: none, model

  x(1, :) = [(real(i, dp)/(n - 1), i=0, n - 1)]
  coefficients = 1
  call drff_context_create('cpu', context)
  call drff_operators_of_orders(1, 0, 0, plain)
  call drff_operators_of_orders(1, 0, 1, both)
  call drff_functionals_create(both, coefficients, sums)

  call linearise(none, linear)
  call drff_solve_equations(context, linear, 1, 0, model)
  call drff_predict(model, x, plain, u)
  if (any(abs(u - x(1, :)) > 1e-11_dp)) error stop 'the linear equation'

  call drff_solve_nonlinear_equations(context, linearise, 1, 0, model)
  call drff_predict(model, x, plain, u)
  if (any(abs(u - tan(x(1, :))) > 1e-10_dp)) error stop 'the nonlinear equation'
  print '(a)', 'all passed, 0 failed'
end program
