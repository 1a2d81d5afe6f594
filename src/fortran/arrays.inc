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
    if (status /= DRFF_OK .or. rank(array) == 0 .or. index(compiler_version(), 'GCC') /= 1) return
    if (drff_gfortran_is_temporary(array) /= 0) status = c_fortran_keep(observations%pointer, view)
  end subroutine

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

  ! The vectors of a product are v(rows) or, as in LAPACK, v(rows,R).
  type(drff_array) function vectors(array)
    type(*), intent(in), target :: array(..)
    vectors = described(array)
    if (rank(array) /= 1) vectors = transposed(vectors)
  end function
