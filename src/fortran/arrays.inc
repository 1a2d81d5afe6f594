  ! Describes Fortran's arrays as the C API's drff_array, without copying them.

  ! Anything that C could not take keeps the dtype 0, which C then refuses.
  type(drff_array) function described(array) result(view)
    class(*), intent(in), target :: array(..)
    type(drff_array) :: across
    view = drff_array()
    select rank (array)
    rank (0)
      select type (array)
      type is (drff_device_array)
        view = drff_array(array%address, array%count, array%leading, array%leading, 1, array%dtype)
      end select
    rank (1)
      view = described_column(array)
    rank (2)
      select type (array)
      type is (real(c_float))
        view = described_matrix(array)
      type is (real(c_double))
        view = described_matrix(array)
      end select
    rank (3)  ! its last two axes make C's rows, if they are evenly spaced
      select type (array)
      type is (real(c_float))
        view%dtype = DRFF_F32
        if (size(array) > 0) view = described_matrix(array(:, :, 1))
        if (size(array) > 0) across = described_matrix(array(:, 1, :))
      type is (real(c_double))
        view%dtype = DRFF_F64
        if (size(array) > 0) view = described_matrix(array(:, :, 1))
        if (size(array) > 0) across = described_matrix(array(:, 1, :))
      end select
      if (view%rows == 1) view%row_stride = across%row_stride
      if (across%rows > 1 .and. across%row_stride /= view%rows*view%row_stride) view%dtype = 0
      view%rows = size(array, 2, i64)*size(array, 3, i64)
      view%cols = size(array, 1, i64)
    end select
  end function

  type(drff_array) function described_column(array) result(view)
    class(*), intent(in), target :: array(:)
    type(c_ptr) :: second
    view = drff_array(rows=size(array, kind=i64), cols=1, row_stride=1)
    second = c_null_ptr
    select type (array)
    type is (real(c_float))
      view%dtype = DRFF_F32
      if (view%rows > 0) view%data = c_loc(array(1))
      if (view%rows > 1) second = c_loc(array(2))
    type is (real(c_double))
      view%dtype = DRFF_F64
      if (view%rows > 0) view%data = c_loc(array(1))
      if (view%rows > 1) second = c_loc(array(2))
    end select
    if (c_associated(second)) view%row_stride = stride_to(second, view)
  end function

  type(drff_array) function described_matrix(array) result(view)
    class(*), intent(in), target :: array(:, :)
    type(c_ptr) :: next_col, next_row
    view = drff_array(rows=size(array, 2, i64), cols=size(array, 1, i64))
    view%row_stride = view%cols
    next_col = c_null_ptr
    next_row = c_null_ptr
    select type (array)
    type is (real(c_float))
      view%dtype = DRFF_F32
      if (size(array, kind=i64) == 0) return
      view%data = c_loc(array(1, 1))
      if (view%cols > 1) next_col = c_loc(array(2, 1))
      if (view%rows > 1) next_row = c_loc(array(1, 2))
    type is (real(c_double))
      view%dtype = DRFF_F64
      if (size(array, kind=i64) == 0) return
      view%data = c_loc(array(1, 1))
      if (view%cols > 1) next_col = c_loc(array(2, 1))
      if (view%rows > 1) next_row = c_loc(array(1, 2))
    end select
    if (c_associated(next_col)) view%col_stride = stride_to(next_col, view)
    if (c_associated(next_row)) view%row_stride = stride_to(next_row, view)
  end function

  ! In elements. A component of a packed derived type may not be a whole number of them away.
  integer(i64) function stride_to(next, view)
    type(c_ptr), intent(in) :: next
    type(drff_array), intent(inout) :: view
    integer(i64) :: bytes, each
    bytes = transfer(next, 0_c_intptr_t) - transfer(view%data, 0_c_intptr_t)
    each = merge(4, 8, view%dtype == DRFF_F32)
    stride_to = bytes/each
    if (stride_to*each /= bytes) view%dtype = 0
  end function

  type(drff_array) function transposed(view)
    type(drff_array), intent(in) :: view
    transposed = drff_array(view%data, view%cols, view%rows, view%col_stride, view%row_stride, &
                            view%dtype)
  end function

  type(drff_array) function points(x)
    class(*), intent(in), target :: x(..)
    points = described(x)
    if (rank(x) == 1) points = transposed(points)
  end function

  ! An array of rank 1 has one number for each point, or all the numbers of a single point.
  type(drff_array) function per_point(array, x)
    class(*), intent(in), target :: array(..), x(..)
    type(drff_array) :: at
    at = points(x)
    per_point = described(array)
    if (rank(array) == 1 .and. at%rows == 1) per_point = transposed(per_point)
  end function

  ! The vectors of a product are v(rows) or, as in LAPACK, v(rows,R).
  type(drff_array) function vectors(array)
    class(*), intent(in), target :: array(..)
    vectors = described(array)
    if (rank(array) /= 1) vectors = transposed(vectors)
  end function
