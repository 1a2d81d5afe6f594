! Every form of actual argument gives the result of a plain array, and leaves its neighbours alone.
program arguments_test
  use, intrinsic :: iso_c_binding
  use drff
  implicit none

  integer, parameter :: dp = c_double, n = 6
  type atom
    real(dp) :: mass, energy, forces(2)
    real(c_float) :: charge
  end type
  type(atom), target :: fixed(n), grid(1, n)
  type(atom), allocatable, target :: atoms(:)
  real(dp), pointer :: energies(:)
  real(dp), target :: x(1, n), y(n), expected(n), wide(2*n)
  complex(dp), target :: z(n)
  type(drff_context) :: context
  type(drff_kernel) :: kernel
  type(drff_operators) :: values
  type(drff_observations) :: known(9)
  type(drff_model) :: model
  integer :: i, stat

  x(1, :) = [(i, i=1, n)]
  y = [3, 1, 4, 1, 5, 9]
  fixed = atom(7, 0, 7, 7)
  fixed%energy = y
  fixed%charge = real(y, c_float)
  allocate (atoms, source=fixed)
  grid(1, :) = fixed
  grid(1, :)%forces(2) = x(1, :)
  energies => atoms%energy
  z = cmplx(y, 7, dp)
  wide = 7
  wide(2*n:1:-2) = y
  call drff_context_create('cpu', context)
  call drff_kernel_create('gaussian', kernel, [0.5_dp])
  call drff_operators_of_orders(1, 0, 0, values)

  call drff_observations_add(known(1), x, values, y, 0.1_dp)
  call drff_observations_add(known(2), x, values, fixed%energy, 0.1_dp)
  call drff_observations_add(known(3), x, values, atoms%energy, 0.1_dp)
  call drff_observations_add(known(4), grid%forces(2), values, energies, 0.1_dp)
  call drff_observations_add(known(5), x, values, energies(1:n), 0.1_dp)
  call drff_observations_add(known(6), x, values, z%re, 0.1_dp)
  call drff_observations_add(known(7), 2*x - x, values, reshape(y + 0, [1, n]), 0.1_dp)
  call drff_observations_add(known(8), x, values, wide(2*n:1:-2), 0.1_dp)
  call drff_observations_add(known(9), x, values, atoms%charge, 0.1_dp)
  do i = 1, size(known)
    call drff_fit(context, kernel, known(i), 0, model)
    if (i == 1) call drff_predict(model, x, values, expected)
    call drff_predict(model, x, values, wide(1:2*n:2))
    call expect(wide(1:2*n:2), 'an input')
  end do
  if (any(abs(expected - y) > 0.1_dp)) error stop 'the fit'

  call drff_predict(model, grid%forces(2), values, fixed%energy)
  call expect(fixed%energy, 'a component')
  call drff_predict(model, x, values, atoms%forces(2))
  call expect(atoms%forces(2), 'a component of an allocatable array')
  call drff_predict(model, x(:, n:1:-1), values, energies(n:1:-1))
  call expect(atoms%energy, 'a section of a pointer')
  call drff_predict(model, x, values, z%re)
  call expect(real(z), 'a real part')
  if (any(abs([fixed%mass, fixed%forces(1), atoms%mass, atoms%forces(1), aimag(z)] - 7) > 0)) &
    error stop 'a neighbour was overwritten'

  ! A variable is read at the fit, not before.
  y = -y
  call drff_fit(context, kernel, known(1), 0, model)
  call drff_predict(model, x, values, wide(:n))
  call expect(-wide(:n), 'a changed variable')
  call drff_predict(model, x, values, z, stat)
  if (stat /= DRFF_INVALID_ARGUMENT) error stop 'a complex array'
  call drff_predict(model, cmplx(x, kind=c_float), values, y, stat)
  if (stat /= DRFF_INVALID_ARGUMENT) error stop 'a complex array of the size of a real one'
  print '(a)', 'all passed, 0 failed'

contains

  subroutine expect(actual, what)
    real(dp), intent(in) :: actual(:)
    character(*), intent(in) :: what
    if (any(abs(actual - expected) > 1e-9_dp)) error stop what
  end subroutine

end program
