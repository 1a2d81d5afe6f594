! The Fortran 2018 interface to drff, over its C API (drff/drff.h), whose names it keeps.
!
! An array is real(c_float) or real(c_double), and is used in place, also if it is a section. Its
! axes are those of C in reverse: points are x(d,n), and features phi(columns,P,n). Points of rank
! 1 are a single one, x(d). A drff_device_array may stand for any array.
!
! As with allocate, a failure sets `stat` if that is present, and otherwise stops the program with
! the message.
module drff
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: compiler_version
  implicit none
  private

  public :: drff_last_error, drff_version, drff_destroy
  public :: drff_options_set, drff_context_create, drff_context_device, drff_context_synchronize
  public :: drff_context_fallback_reason
  public :: drff_kernel_create, drff_operators_of_orders, drff_operators_partials
  public :: drff_operators_combine, drff_operators_concatenate, drff_operators_count
  public :: drff_functionals_create, drff_functionals_set_coefficients
  public :: drff_functionals_rows, drff_functionals_outputs
  public :: drff_map_create, drff_map_from_frequencies, drff_map_columns, drff_map_get_frequencies
  public :: drff_features, drff_gram, drff_exact_gram, drff_apply_exact_gram
  public :: drff_apply, drff_apply_transposed, drff_apply_gram, drff_normal_equations
  public :: drff_check_features, drff_check_gram, drff_check_exact_gram
  public :: drff_observations_add, drff_fit, drff_predict, drff_standard_deviation
  public :: drff_update, drff_standard_deviation_with_noise, drff_standard_deviation_gradient
  public :: drff_covariance, drff_covariance_with_noise
  public :: drff_model_dim, drff_model_outputs, drff_model_summary, drff_model_save, drff_model_load
  public :: drff_model_compact, drff_model_box, drff_model_to_bytes, drff_model_from_bytes
  public :: drff_solve_equations, drff_solve_nonlinear_equations, drff_linearisation
  public :: drff_sample, drff_sample_prior, drff_predict_lattice

  integer, parameter, public :: DRFF_OK = 0, DRFF_INVALID_ARGUMENT = 1, DRFF_OUT_OF_MEMORY = 2, &
    DRFF_DEVICE_ERROR = 3, DRFF_NUMERICAL_ERROR = 4, DRFF_IO_ERROR = 5, DRFF_OUT_OF_SPACE = 6, &
    DRFF_INTERNAL_ERROR = 7
  integer, parameter, public :: DRFF_F32 = 32, DRFF_F64 = 64, DRFF_I32 = -32, DRFF_I64 = -64

  integer, parameter :: i64 = c_int64_t

  ! Device memory that would be declared as array(leading,count).
  type, public :: drff_device_array
    type(c_ptr) :: address
    integer :: dtype, leading, count
  end type

  type, bind(c) :: drff_array
    type(c_ptr) :: data = c_null_ptr
    integer(i64) :: rows = 0, cols = 0, row_stride = 0, col_stride = 1
    integer(c_int32_t) :: dtype = 0
  end type

  type, bind(c) :: drff_entry_indices
    type(drff_array) :: row_index, point_index, output_index
    integer(i64) :: rows = 0, outputs = 0, first_index = 1
  end type

  type :: handle
    type(c_ptr) :: pointer = c_null_ptr  ! for passing to C
  end type
  type, extends(handle), public :: drff_options
  end type
  type, extends(handle), public :: drff_context
  end type
  type, extends(handle), public :: drff_kernel
  end type
  type, extends(handle), public :: drff_operators
  end type
  type, extends(handle), public :: drff_map
  end type
  type, extends(handle), public :: drff_observations
  end type
  type, extends(handle), public :: drff_model
  end type

  abstract interface
    ! Adds the equations, linearised about the last model, whose drff_model_dim is 0 at first. Their
    ! arrays must last until the next call.
    subroutine drff_linearisation(last, equations)
      import
      type(drff_model), intent(in) :: last
      type(drff_observations), intent(inout) :: equations
    end subroutine
  end interface

  type :: held_linearisation
    procedure(drff_linearisation), pointer, nopass :: linearise
  end type

  interface drff_options_set
    module procedure drff_options_set, set_reals
  end interface

  include 'c_interfaces.inc'

contains

  ! Between Fortran and C

  subroutine check(status, stat)
    integer(c_int), intent(in) :: status
    integer, intent(out), optional :: stat
    character(:), allocatable :: message
    if (present(stat)) then
      stat = status
    else if (status /= DRFF_OK) then
      message = 'drff: '//drff_last_error()
      error stop message
    end if
  end subroutine

  function from_c(pointer) result(text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(pointer, letters, [c_strlen(pointer)])
    allocate (character(size(letters)) :: text)
    if (size(letters) > 0) text = transfer(letters, text)
  end function

  pure function to_c(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: to_c
    to_c = trim(text)//c_null_char
  end function

  type(c_ptr) function or_null(options)
    type(drff_options), intent(in), optional :: options
    or_null = c_null_ptr
    if (present(options)) or_null = options%pointer
  end function

  include 'arrays.inc'

  ! Library, options and contexts

  function drff_last_error() result(text)
    character(:), allocatable :: text
    text = from_c(c_last_error())
  end function

  function drff_version() result(text)
    character(:), allocatable :: text
    text = from_c(c_version())
  end function

  ! Any handle, which is then null.
  subroutine drff_destroy(object)
    class(handle), intent(inout) :: object
    select type (object)
    type is (drff_options); call c_options_destroy(object%pointer)
    type is (drff_context); call c_context_destroy(object%pointer)
    type is (drff_kernel); call c_kernel_destroy(object%pointer)
    type is (drff_operators); call c_operators_destroy(object%pointer)
    type is (drff_map); call c_map_destroy(object%pointer)
    type is (drff_observations); call c_observations_destroy(object%pointer)
    type is (drff_model); call c_model_destroy(object%pointer)
    end select
    object%pointer = c_null_ptr
  end subroutine

  ! `value` is an integer, a real, a logical or text. The first call makes the handle.
  subroutine drff_options_set(options, name, value, stat)
    type(drff_options), intent(inout) :: options
    character(*), intent(in) :: name
    class(*), intent(in) :: value
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = DRFF_OK
    if (.not. c_associated(options%pointer)) status = c_options_create(options%pointer)
    if (status == DRFF_OK) then
      select type (value)
      type is (integer(c_int32_t))
        status = c_set_integer(options%pointer, to_c(name), int(value, i64))
      type is (integer(i64))
        status = c_set_integer(options%pointer, to_c(name), value)
      type is (logical)
        status = c_set_integer(options%pointer, to_c(name), merge(1_i64, 0_i64, value))
      type is (real(c_float))
        status = c_set_real(options%pointer, to_c(name), real(value, c_double))
      type is (real(c_double))
        status = c_set_real(options%pointer, to_c(name), value)
      type is (character(*))
        status = c_set_text(options%pointer, to_c(name), to_c(value))
      type is (drff_model)
        status = c_set_model(options%pointer, to_c(name), value%pointer)
      class default  ! no option takes this text, so the message says what this one does take
        status = c_set_text(options%pointer, to_c(name), to_c('a value of another type'))
      end select
    end if
    call check(status, stat)
  end subroutine

  subroutine set_reals(options, name, value, stat)
    type(drff_options), intent(inout) :: options
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value(:)
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = DRFF_OK
    if (.not. c_associated(options%pointer)) status = c_options_create(options%pointer)
    if (status == DRFF_OK) status = c_set_reals(options%pointer, to_c(name), value, size(value, kind=i64))
    call check(status, stat)
  end subroutine

  subroutine drff_context_create(device, context, stream, options, stat)
    character(*), intent(in) :: device
    type(drff_context), intent(out) :: context
    type(c_ptr), intent(in), optional :: stream
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    type(c_ptr) :: chosen
    chosen = c_null_ptr
    if (present(stream)) chosen = stream
    call check(c_context_create(to_c(device), chosen, or_null(options), context%pointer), stat)
  end subroutine

  function drff_context_device(context) result(text)
    type(drff_context), intent(in) :: context
    character(:), allocatable :: text
    text = from_c(c_context_device(context%pointer))
  end function

  function drff_context_fallback_reason(context) result(text)
    type(drff_context), intent(in) :: context
    character(:), allocatable :: text
    text = from_c(c_context_fallback_reason(context%pointer))
  end function

  subroutine drff_context_synchronize(context, stat)
    type(drff_context), intent(in) :: context
    integer, intent(out), optional :: stat
    call check(c_context_synchronize(context%pointer), stat)
  end subroutine

  ! Kernels and operators

  subroutine drff_kernel_create(text, kernel, lengthscales, stat)
    character(*), intent(in) :: text
    type(drff_kernel), intent(out) :: kernel
    real(c_double), intent(in), optional :: lengthscales(:)
    integer, intent(out), optional :: stat
    if (present(lengthscales)) then
      call check(c_kernel_create(to_c(text), lengthscales, size(lengthscales, kind=i64), &
                                 kernel%pointer), stat)
    else
      call check(c_kernel_create(to_c(text), [0.0_c_double], 0_i64, kernel%pointer), stat)
    end if
  end subroutine

  subroutine drff_operators_of_orders(dim, lowest, highest, operators, stat)
    integer, intent(in) :: dim, lowest, highest
    type(drff_operators), intent(out) :: operators
    integer, intent(out), optional :: stat
    call check(c_of_orders(int(dim, i64), int(lowest, c_int), int(highest, c_int), &
                           operators%pointer), stat)
  end subroutine

  subroutine drff_operators_partials(multi_indices, operators, stat)
    integer, intent(in) :: multi_indices(:, :)  ! (d,P)
    type(drff_operators), intent(out) :: operators
    integer, intent(out), optional :: stat
    call check(c_partials(size(multi_indices, 1, i64), size(multi_indices, 2, i64), &
                          int(multi_indices, c_int), operators%pointer), stat)
  end subroutine

  subroutine drff_operators_combine(terms, coefficients, operators, stat)
    type(drff_operators), intent(in) :: terms
    real(c_double), intent(in) :: coefficients(:)
    type(drff_operators), intent(out) :: operators
    integer, intent(out), optional :: stat
    call check(c_combine(terms%pointer, coefficients, size(coefficients, kind=i64), &
                         operators%pointer), stat)
  end subroutine

  subroutine drff_operators_concatenate(first, second, operators, stat)
    type(drff_operators), intent(in) :: first, second
    type(drff_operators), intent(out) :: operators
    integer, intent(out), optional :: stat
    call check(c_concatenate(first%pointer, second%pointer, operators%pointer), stat)
  end subroutine

  integer(i64) function drff_operators_count(operators)
    type(drff_operators), intent(in) :: operators
    drff_operators_count = c_operators_count(operators%pointer)
  end function

  ! Functionals. Their indices start at 1.

  ! coefficients(P,E) or coefficients(P,Q,E) is borrowed, so it should have the target attribute. A
  ! drff_device_array is (P,Q*E), with Q in `components`. Indices on a device need the context.
  subroutine drff_functionals_create(operators, coefficients, functionals, row_index, point_index, &
                                     output_index, rows, outputs, components, context, stat)
    type(drff_operators), intent(in) :: operators
    type(*), target :: coefficients(..)
    type(drff_operators), intent(out) :: functionals
    type(*), intent(in), target, optional :: row_index(..), point_index(..), output_index(..)
    integer, intent(in), optional :: rows, outputs, components
    type(drff_context), intent(in), optional :: context
    integer, intent(out), optional :: stat
    type(drff_entry_indices) :: indices
    type(c_ptr) :: where
    integer(i64) :: each
    integer(c_int) :: status
    if (present(row_index)) indices%row_index = index_array(row_index)
    if (present(point_index)) indices%point_index = index_array(point_index)
    if (present(output_index)) indices%output_index = index_array(output_index)
    if (present(rows)) indices%rows = rows
    if (present(outputs)) indices%outputs = outputs
    each = 1
    if (rank(coefficients) == 3) each = size(coefficients, 2)
    if (present(components)) each = components
    where = c_null_ptr
    if (present(context)) where = context%pointer
    status = c_functionals_create(where, operators%pointer, described(coefficients), each, indices, &
                                  functionals%pointer)
    call keep_if_temporary(functionals, coefficients, status)
    call check(status, stat)
  end subroutine

  subroutine drff_functionals_set_coefficients(functionals, coefficients, stat)
    type(drff_operators), intent(inout) :: functionals
    type(*), target :: coefficients(..)
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = c_set_coefficients(functionals%pointer, described(coefficients))
    call keep_if_temporary(functionals, coefficients, status)
    call check(status, stat)
  end subroutine

  integer(i64) function drff_functionals_rows(functionals)
    type(drff_operators), intent(in) :: functionals
    drff_functionals_rows = c_functionals_rows(functionals%pointer)
  end function

  integer(i64) function drff_functionals_outputs(functionals)
    type(drff_operators), intent(in) :: functionals
    drff_functionals_outputs = c_functionals_outputs(functionals%pointer)
  end function

  ! Feature maps

  subroutine drff_map_create(context, kernel, dtype, dim, frequencies, map, options, stat)
    type(drff_context), intent(in) :: context
    type(drff_kernel), intent(in) :: kernel
    integer, intent(in) :: dtype, dim, frequencies
    type(drff_map), intent(out) :: map
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call check(c_map_create(context%pointer, kernel%pointer, int(dtype, c_int32_t), int(dim, i64), &
                            int(frequencies, i64), or_null(options), map%pointer), stat)
  end subroutine

  subroutine drff_map_from_frequencies(context, frequencies, dtype, map, weights, options, stat)
    type(drff_context), intent(in) :: context
    type(*), intent(in), target :: frequencies(..)  ! (d,m)
    integer, intent(in) :: dtype
    type(drff_map), intent(out) :: map
    real(c_double), intent(in), optional :: weights(*)  ! (m)
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call check(c_from_frequencies(context%pointer, described(frequencies), weights, &
                                  int(dtype, c_int32_t), or_null(options), map%pointer), stat)
  end subroutine

  integer(i64) function drff_map_columns(map)
    type(drff_map), intent(in) :: map
    drff_map_columns = c_map_columns(map%pointer)
  end function

  subroutine drff_map_get_frequencies(map, out, weights, stat)
    type(drff_map), intent(in) :: map
    type(*), target :: out(..)  ! (d,m)
    real(c_double), intent(out), optional :: weights(*)  ! (m)
    integer, intent(out), optional :: stat
    call check(c_get_frequencies(map%pointer, described(out), weights), stat)
  end subroutine

  ! Outputs have no intent, so that a drff_device_array(...) can stand for one.
  subroutine drff_features(map, x, operators, out, stat)
    type(drff_map), intent(in) :: map
    type(*), intent(in), target :: x(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)  ! (columns,P,n) or (columns,P*n)
    integer, intent(out), optional :: stat
    call check(c_features(map%pointer, points(x), operators%pointer, per_row(out, x, operators)), &
               stat)
  end subroutine

  ! out(a + P*(i-1), b + Q*(j-1)) is for x(:,i) and y(:,j).
  subroutine drff_gram(map, x, x_operators, y, y_operators, out, stat)
    type(drff_map), intent(in) :: map
    type(*), intent(in), target :: x(..), y(..)
    type(drff_operators), intent(in) :: x_operators, y_operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_gram(map%pointer, points(x), x_operators%pointer, points(y), &
                      y_operators%pointer, transposed(described(out))), stat)
  end subroutine

  subroutine drff_exact_gram(context, kernel, x, x_operators, y, y_operators, out, stat)
    type(drff_context), intent(in) :: context
    type(drff_kernel), intent(in) :: kernel
    type(*), intent(in), target :: x(..), y(..)
    type(drff_operators), intent(in) :: x_operators, y_operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_exact_gram(context%pointer, kernel%pointer, points(x), x_operators%pointer, &
                            points(y), y_operators%pointer, transposed(described(out))), stat)
  end subroutine

  subroutine drff_apply(map, x, operators, c, out, stat)
    type(drff_map), intent(in) :: map
    type(*), intent(in), target :: x(..), c(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_apply(map%pointer, points(x), operators%pointer, vectors(c), vectors(out)), stat)
  end subroutine

  subroutine drff_apply_transposed(map, x, operators, v, out, stat)
    type(drff_map), intent(in) :: map
    type(*), intent(in), target :: x(..), v(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_apply_transposed(map%pointer, points(x), operators%pointer, vectors(v), &
                                  vectors(out)), stat)
  end subroutine

  subroutine drff_apply_gram(map, x, x_operators, y, y_operators, v, out, stat)
    type(drff_map), intent(in) :: map
    type(*), intent(in), target :: x(..), y(..), v(..)
    type(drff_operators), intent(in) :: x_operators, y_operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_apply_gram(map%pointer, points(x), x_operators%pointer, points(y), &
                            y_operators%pointer, vectors(v), vectors(out)), stat)
  end subroutine

  subroutine drff_apply_exact_gram(context, kernel, x, x_operators, y, y_operators, v, out, stat)
    type(drff_context), intent(in) :: context
    type(drff_kernel), intent(in) :: kernel
    type(*), intent(in), target :: x(..), y(..), v(..)
    type(drff_operators), intent(in) :: x_operators, y_operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_apply_exact(context%pointer, kernel%pointer, points(x), x_operators%pointer, &
                             points(y), y_operators%pointer, vectors(v), vectors(out)), stat)
  end subroutine

  ! These three give one warning on each line, or no text.
  subroutine drff_check_features(map, operators, warnings, stat)
    type(drff_map), intent(in) :: map
    type(drff_operators), intent(in) :: operators
    character(:), allocatable, intent(out) :: warnings
    integer, intent(out), optional :: stat
    type(c_ptr) :: text
    call check(c_check_features(map%pointer, operators%pointer, text), stat)
    warnings = from_c(text)
  end subroutine

  subroutine drff_check_gram(map, x_operators, y_operators, warnings, stat)
    type(drff_map), intent(in) :: map
    type(drff_operators), intent(in) :: x_operators, y_operators
    character(:), allocatable, intent(out) :: warnings
    integer, intent(out), optional :: stat
    type(c_ptr) :: text
    call check(c_check_gram(map%pointer, x_operators%pointer, y_operators%pointer, text), stat)
    warnings = from_c(text)
  end subroutine

  subroutine drff_check_exact_gram(kernel, x_operators, y_operators, dtype, warnings, stat)
    type(drff_kernel), intent(in) :: kernel
    type(drff_operators), intent(in) :: x_operators, y_operators
    integer, intent(in) :: dtype
    character(:), allocatable, intent(out) :: warnings
    integer, intent(out), optional :: stat
    type(c_ptr) :: text
    call check(c_check_exact_gram(kernel%pointer, x_operators%pointer, y_operators%pointer, &
                                  int(dtype, c_int32_t), text), stat)
    warnings = from_c(text)
  end subroutine

  subroutine drff_normal_equations(map, x, operators, values, matrix, right_side, stat)
    type(drff_map), intent(in) :: map
    type(*), intent(in), target :: x(..), values(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: matrix(..), right_side(..)
    integer, intent(out), optional :: stat
    call check(c_normal_equations(map%pointer, points(x), operators%pointer, &
                                  per_row(values, x, operators), described(matrix), &
                                  vectors(right_side)), stat)
  end subroutine

  ! Regression

  ! The first call makes the handle. x(d,n), values(R*P,n) and row_noise(n) or row_noise(P,n) are
  ! borrowed until the last fit, so variables should have the target attribute. Weights are relative
  ! precisions, in place of either noise. The (Q,N) of functionals stand for (P,n).
  subroutine drff_observations_add(observations, x, operators, values, noise, stat, row_noise, weights)
    type(drff_observations), intent(inout) :: observations
    type(*), target :: x(..), values(..)
    type(drff_operators), intent(in) :: operators
    real(c_double), intent(in), optional :: noise
    integer, intent(out), optional :: stat
    type(*), target, optional :: row_noise(..), weights(..)
    type(drff_array) :: at, seen, levels
    real(c_double) :: level
    integer(c_int) :: status
    level = 0
    if (present(noise)) level = noise
    status = DRFF_OK
    if (.not. c_associated(observations%pointer)) status = c_observations_create(observations%pointer)
    at = points(x)
    seen = per_row(values, x, operators)
    call outlive_call(observations, x, at, status)
    call outlive_call(observations, values, seen, status)
    if (present(row_noise)) then
      levels = per_row(row_noise, x, operators)
      call outlive_call(observations, row_noise, levels, status)
      if (status == DRFF_OK) status = c_observations_add_with_row_noise(observations%pointer, at, &
                                                                        operators%pointer, seen, levels)
    else if (present(weights)) then
      levels = per_row(weights, x, operators)
      call outlive_call(observations, weights, levels, status)
      if (status == DRFF_OK) status = c_observations_add_with_weights(observations%pointer, at, &
                                                                      operators%pointer, seen, levels)
    else if (status == DRFF_OK) then
      status = c_observations_add(observations%pointer, at, operators%pointer, seen, level)
    end if
    call check(status, stat)
  end subroutine

  ! With 0 frequencies it chooses the method, and with a kernel that was never made, the kernel too.
  subroutine drff_fit(context, kernel, observations, frequencies, model, options, stat)
    type(drff_context), intent(in) :: context
    type(drff_kernel), intent(in) :: kernel
    type(drff_observations), intent(in) :: observations
    integer, intent(in) :: frequencies
    type(drff_model), intent(out) :: model
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call check(c_fit(context%pointer, kernel%pointer, observations%pointer, int(frequencies, i64), &
                     or_null(options), model%pointer), stat)
  end subroutine

  subroutine drff_solve_equations(context, equations, outputs, frequencies, model, options, stat)
    type(drff_context), intent(in) :: context
    type(drff_observations), intent(in) :: equations
    integer, intent(in) :: outputs, frequencies
    type(drff_model), intent(out) :: model
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call check(c_solve(context%pointer, equations%pointer, int(outputs, i64), int(frequencies, i64), &
                       or_null(options), model%pointer), stat)
  end subroutine

  subroutine drff_solve_nonlinear_equations(context, linearise, outputs, frequencies, model, options, stat)
    type(drff_context), intent(in) :: context
    procedure(drff_linearisation) :: linearise
    integer, intent(in) :: outputs, frequencies
    type(drff_model), intent(out) :: model
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    type(held_linearisation), target :: held
    held%linearise => linearise
    call check(c_solve_nonlinear(context%pointer, c_funloc(call_linearisation), c_loc(held), &
                                 int(outputs, i64), int(frequencies, i64), or_null(options), &
                                 model%pointer), stat)
  end subroutine

  integer(c_int) function call_linearisation(last, equations, data) bind(c, name='drff_fortran_linearise')
    type(c_ptr), value :: last, equations, data
    type(held_linearisation), pointer :: held
    type(drff_model) :: model
    type(drff_observations) :: list
    call c_f_pointer(data, held)
    model%pointer = last
    list%pointer = equations
    call held%linearise(model, list)
    call_linearisation = 0
  end function

  subroutine drff_update(model, observations, updated, stat)
    type(drff_model), intent(in) :: model
    type(drff_observations), intent(in) :: observations
    type(drff_model), intent(out) :: updated
    integer, intent(out), optional :: stat
    call check(c_update(model%pointer, observations%pointer, updated%pointer), stat)
  end subroutine

  subroutine drff_predict(model, x, operators, out, stat)
    type(drff_model), intent(in) :: model
    type(*), intent(in), target :: x(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)  ! (R*P,n)
    integer, intent(out), optional :: stat
    call check(c_predict(model%pointer, points(x), operators%pointer, per_row(out, x, operators)), &
               stat)
  end subroutine

  ! `coordinates` has those of each axis in turn, and `counts` their numbers. The last axis runs
  ! fastest, so out is (R*P,nz,ny,nx), or (nz,ny,nx) for one number at each point.
  subroutine drff_predict_lattice(model, coordinates, counts, operators, out, stat)
    type(drff_model), intent(in) :: model
    real(c_double), intent(in), target, contiguous :: coordinates(:)
    integer, intent(in) :: counts(:)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    type(drff_array) :: axes(size(counts))
    integer :: c
    ! An axis that the coordinates do not fill has no memory, which C refuses.
    do c = 1, size(counts)
      axes(c) = drff_array(c_null_ptr, counts(c), 1, 1, 1, DRFF_F64)
      if (all(counts > 0) .and. sum(counts) == size(coordinates)) &
        axes(c)%data = c_loc(coordinates(1 + sum(counts(:c - 1))))
    end do
    call check(c_predict_lattice(model%pointer, axes, size(axes, kind=i64), operators%pointer, &
                                 described(out)), stat)
  end subroutine

  subroutine drff_sample(model, count, samples, seed, stat)
    type(drff_model), intent(in) :: model
    integer, intent(in) :: count
    type(drff_model), intent(out) :: samples
    integer, intent(in), optional :: seed
    integer, intent(out), optional :: stat
    integer(i64) :: chosen
    chosen = 0
    if (present(seed)) chosen = seed
    call check(c_sample(model%pointer, int(count, i64), chosen, samples%pointer), stat)
  end subroutine

  subroutine drff_sample_prior(context, kernel, dim, count, frequencies, samples, options, stat)
    type(drff_context), intent(in) :: context
    type(drff_kernel), intent(in) :: kernel
    integer, intent(in) :: dim, count, frequencies
    type(drff_model), intent(out) :: samples
    type(drff_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call check(c_sample_prior(context%pointer, kernel%pointer, int(dim, i64), int(count, i64), &
                              int(frequencies, i64), or_null(options), samples%pointer), stat)
  end subroutine

  subroutine drff_standard_deviation(model, x, operators, out, stat)
    type(drff_model), intent(in) :: model
    type(*), intent(in), target :: x(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_standard_deviation(model%pointer, points(x), operators%pointer, &
                                    per_row(out, x, operators)), stat)
  end subroutine

  subroutine drff_standard_deviation_with_noise(model, x, operators, out, stat)
    type(drff_model), intent(in) :: model
    type(*), intent(in), target :: x(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_noisy_deviation(model%pointer, points(x), operators%pointer, &
                                 per_row(out, x, operators)), stat)
  end subroutine

  subroutine drff_standard_deviation_gradient(model, x, out, stat)
    type(drff_model), intent(in) :: model
    type(*), intent(in), target :: x(..)
    type(*), target :: out(..)  ! (R*d,n)
    integer, intent(out), optional :: stat
    call check(c_deviation_gradient(model%pointer, points(x), per_point(out, x)), stat)
  end subroutine

  subroutine drff_covariance(model, x, operators, out, stat)
    type(drff_model), intent(in) :: model
    type(*), intent(in), target :: x(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)  ! (P*n,P*n) or (P*n,P*n,R)
    integer, intent(out), optional :: stat
    call check(c_covariance(model%pointer, points(x), operators%pointer, described(out)), stat)
  end subroutine

  subroutine drff_covariance_with_noise(model, x, operators, out, stat)
    type(drff_model), intent(in) :: model
    type(*), intent(in), target :: x(..)
    type(drff_operators), intent(in) :: operators
    type(*), target :: out(..)
    integer, intent(out), optional :: stat
    call check(c_noisy_covariance(model%pointer, points(x), operators%pointer, described(out)), stat)
  end subroutine

  integer(i64) function drff_model_dim(model)
    type(drff_model), intent(in) :: model
    drff_model_dim = c_model_dim(model%pointer)
  end function

  integer(i64) function drff_model_outputs(model)
    type(drff_model), intent(in) :: model
    drff_model_outputs = c_model_outputs(model%pointer)
  end function

  subroutine drff_model_box(model, box, stat)
    type(drff_model), intent(in) :: model
    real(c_double), intent(out), target :: box(:, :)  ! (d,2)
    integer, intent(out), optional :: stat
    call check(c_model_box(model%pointer, described(box)), stat)
  end subroutine

  function drff_model_summary(model) result(text)
    type(drff_model), intent(in) :: model
    character(:), allocatable :: text
    text = from_c(c_model_summary(model%pointer))
  end function

  subroutine drff_model_save(model, path, stat)
    type(drff_model), intent(in) :: model
    character(*), intent(in) :: path
    integer, intent(out), optional :: stat
    call check(c_model_save(model%pointer, to_c(path)), stat)
  end subroutine

  subroutine drff_model_to_bytes(model, bytes, stat)
    type(drff_model), intent(in) :: model
    integer(c_int8_t), allocatable, intent(out) :: bytes(:)
    integer, intent(out), optional :: stat
    integer(i64) :: length
    integer(c_int) :: status
    status = c_model_to_bytes(model%pointer, capacity=0_i64, length=length)
    if (status == DRFF_OK) then
      allocate (bytes(length))
      status = c_model_to_bytes(model%pointer, bytes, size(bytes, kind=i64), length)
    end if
    call check(status, stat)
  end subroutine

  subroutine drff_model_from_bytes(context, bytes, model, stat)
    type(drff_context), intent(in) :: context
    integer(c_int8_t), intent(in) :: bytes(:)
    type(drff_model), intent(out) :: model
    integer, intent(out), optional :: stat
    call check(c_model_from_bytes(context%pointer, bytes, size(bytes, kind=i64), model%pointer), stat)
  end subroutine

  subroutine drff_model_compact(model, compact, stat)
    type(drff_model), intent(in) :: model
    type(drff_model), intent(out) :: compact
    integer, intent(out), optional :: stat
    call check(c_model_compact(model%pointer, compact%pointer), stat)
  end subroutine

  subroutine drff_model_load(context, path, model, stat)
    type(drff_context), intent(in) :: context
    character(*), intent(in) :: path
    type(drff_model), intent(out) :: model
    integer, intent(out), optional :: stat
    call check(c_model_load(context%pointer, to_c(path), model%pointer), stat)
  end subroutine

end module
