  ! Describes Fortran's arrays as the C API's drff_array, without copying them.

  type(drff_array) function described(array) result(view)
    type(*), intent(in), target :: array(..)
    ! These show C how this compiler describes arrays.
    real(c_float), save, target :: singles(11)
    real(c_double), save, target :: doubles(11)
    integer(c_int32_t), save, target :: shorts(11)
    integer(i64), save, target :: longs(11)
    type(drff_device_array), pointer :: device
    view = c_fortran_array(array, int(rank(array), c_int), singles(::5), shorts(::5), doubles(::5), &
                           longs(::5))
    if (rank(array) > 0) return
    if (8*view%cols /= storage_size(drff_device_array(c_null_ptr, 0, 0, 0))) return
    call c_f_pointer(view%data, device)
    view = drff_array(device%address, device%count, device%leading, device%leading, 1, device%dtype)
  end function

  ! For arrays that are read after the call. The compiler's temporaries are gone by then, so the
  ! observations keep a copy of those.
  subroutine outlive_call(observations, array, view, status)
    type(drff_observations), intent(in) :: observations
    type(*), intent(in), target :: array(..)
    type(drff_array), intent(inout) :: view
    integer(c_int), intent(inout) :: status
    if (status /= DRFF_OK) return
    if (is_temporary(array)) status = c_fortran_keep(observations%pointer, view)
  end subroutine

  subroutine keep_if_temporary(functionals, array, status)
    type(drff_operators), intent(in) :: functionals
    type(*), intent(in), target :: array(..)
    integer(c_int), intent(inout) :: status
    if (status /= DRFF_OK) return
    if (is_temporary(array)) status = c_keep_coefficients(functionals%pointer, described(array))
  end subroutine

  logical function is_temporary(array)
    type(*), intent(in), target :: array(..)
    is_temporary = rank(array) > 0 .and. index(compiler_version(), 'GCC') == 1
    if (is_temporary) is_temporary = drff_gfortran_is_temporary(array) /= 0
  end function

  ! To C, an array with no dtype is an index that was not given.
  type(drff_array) function index_array(array)
    type(*), intent(in), target :: array(..)
    index_array = described(array)
    if (index_array%dtype == 0) index_array%dtype = 1
    if (rank(array) == 0 .and. index_array%rows == 1) index_array = transposed(index_array)
  end function

  type(drff_array) function transposed(view)
    type(drff_array), intent(in) :: view
    transposed = drff_array(view%data, view%cols, view%rows, view%col_stride, view%row_stride, &
                            view%dtype)
  end function

  type(drff_array) function points(x)
    type(*), intent(in), target :: x(..)
    points = described(x)
    if (rank(x) == 1) points = transposed(points)
  end function

  ! An array of rank 1 has one number for each point, or all the numbers of a single point.
  type(drff_array) function per_point(array, x)
    type(*), intent(in), target :: array(..), x(..)
    type(drff_array) :: at
    at = points(x)
    per_point = described(array)
    if (rank(array) == 1 .and. at%rows == 1) per_point = transposed(per_point)
  end function

  ! The same, where functionals have rows in place of the points.
  type(drff_array) function per_row(array, x, operators)
    type(*), intent(in), target :: array(..), x(..)
    type(drff_operators), intent(in) :: operators
    if (drff_functionals_outputs(operators) == 0) then
      per_row = per_point(array, x)
      return
    end if
    per_row = described(array)
    if (rank(array) /= 1) return
    if (drff_functionals_rows(operators) == 1) per_row = transposed(per_row)
  end function

  ! The vectors of a product are v(rows) or, as in LAPACK, v(rows,R).
  type(drff_array) function vectors(array)
    type(*), intent(in), target :: array(..)
    vectors = described(array)
    if (rank(array) /= 1) vectors = transposed(vectors)
  end function
