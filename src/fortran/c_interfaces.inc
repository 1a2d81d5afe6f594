  ! The functions of drff/drff.h, as Fortran sees them.

  abstract interface
    subroutine destroyer(object) bind(c)
      import
      type(c_ptr), value :: object
    end subroutine
    integer(c_int) function creator(object) bind(c)
      import
      type(c_ptr), intent(out) :: object
    end function
    integer(i64) function size_of(object) bind(c)
      import
      type(c_ptr), value :: object
    end function
    type(c_ptr) function text_of(object) bind(c)
      import
      type(c_ptr), value :: object
    end function
    type(c_ptr) function global_text() bind(c)
      import
    end function
    integer(c_int) function evaluation(object, x, operators, out) bind(c)
      import
      type(c_ptr), value :: object, operators
      type(drff_array), value :: x, out
    end function
    integer(c_int) function lending(functionals, coefficients) bind(c)
      import
      type(c_ptr), value :: functionals
      type(drff_array), value :: coefficients
    end function
    integer(c_int) function multiplication(map, x, operators, in, out) bind(c)
      import
      type(c_ptr), value :: map, operators
      type(drff_array), value :: x, in, out
    end function
  end interface

  procedure(destroyer), bind(c, name='drff_options_destroy') :: c_options_destroy
  procedure(destroyer), bind(c, name='drff_context_destroy') :: c_context_destroy
  procedure(destroyer), bind(c, name='drff_kernel_destroy') :: c_kernel_destroy
  procedure(destroyer), bind(c, name='drff_operators_destroy') :: c_operators_destroy
  procedure(destroyer), bind(c, name='drff_map_destroy') :: c_map_destroy
  procedure(destroyer), bind(c, name='drff_observations_destroy') :: c_observations_destroy
  procedure(destroyer), bind(c, name='drff_model_destroy') :: c_model_destroy
  procedure(creator), bind(c, name='drff_options_create') :: c_options_create
  procedure(creator), bind(c, name='drff_observations_create') :: c_observations_create
  procedure(size_of), bind(c, name='drff_operators_count') :: c_operators_count
  procedure(size_of), bind(c, name='drff_functionals_rows') :: c_functionals_rows
  procedure(size_of), bind(c, name='drff_functionals_outputs') :: c_functionals_outputs
  procedure(size_of), bind(c, name='drff_map_columns') :: c_map_columns
  procedure(size_of), bind(c, name='drff_model_dim') :: c_model_dim
  procedure(size_of), bind(c, name='drff_model_outputs') :: c_model_outputs
  procedure(size_of), bind(c, name='strlen') :: c_strlen
  procedure(text_of), bind(c, name='drff_context_device') :: c_context_device
  procedure(text_of), bind(c, name='drff_context_fallback_reason') :: c_context_fallback_reason
  procedure(text_of), bind(c, name='drff_model_summary') :: c_model_summary
  procedure(global_text), bind(c, name='drff_last_error') :: c_last_error
  procedure(global_text), bind(c, name='drff_version') :: c_version
  procedure(evaluation), bind(c, name='drff_features') :: c_features
  procedure(evaluation), bind(c, name='drff_predict') :: c_predict
  procedure(evaluation), bind(c, name='drff_standard_deviation') :: c_standard_deviation
  procedure(evaluation), bind(c, name='drff_standard_deviation_with_noise') :: c_noisy_deviation
  procedure(evaluation), bind(c, name='drff_covariance') :: c_covariance
  procedure(evaluation), bind(c, name='drff_covariance_with_noise') :: c_noisy_covariance
  procedure(lending), bind(c, name='drff_functionals_set_coefficients') :: c_set_coefficients
  procedure(lending), bind(c, name='drff_fortran_keep_coefficients') :: c_keep_coefficients
  procedure(multiplication), bind(c, name='drff_apply') :: c_apply
  procedure(multiplication), bind(c, name='drff_apply_transposed') :: c_apply_transposed

  interface
    integer(c_int) function c_set_integer(options, name, number) &
      bind(c, name='drff_options_set_integer')
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*)
      integer(i64), value :: number
    end function
    integer(c_int) function c_set_real(options, name, number) bind(c, name='drff_options_set_real')
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end function
    integer(c_int) function c_set_text(options, name, text) bind(c, name='drff_options_set_text')
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*), text(*)
    end function
    integer(c_int) function c_set_model(options, name, model) &
      bind(c, name='drff_options_set_model')
      import
      type(c_ptr), value :: options, model
      character(kind=c_char), intent(in) :: name(*)
    end function
    integer(c_int) function c_deviation_gradient(model, x, out) &
      bind(c, name='drff_standard_deviation_gradient')
      import
      type(c_ptr), value :: model
      type(drff_array), value :: x, out
    end function
    integer(c_int) function c_context_create(device, stream, options, context) &
      bind(c, name='drff_context_create')
      import
      character(kind=c_char), intent(in) :: device(*)
      type(c_ptr), value :: stream, options
      type(c_ptr), intent(out) :: context
    end function
    integer(c_int) function c_context_synchronize(context) bind(c, name='drff_context_synchronize')
      import
      type(c_ptr), value :: context
    end function
    integer(c_int) function c_kernel_create(text, lengthscales, count, kernel) &
      bind(c, name='drff_kernel_create')
      import
      character(kind=c_char), intent(in) :: text(*)
      real(c_double), intent(in) :: lengthscales(*)
      integer(i64), value :: count
      type(c_ptr), intent(out) :: kernel
    end function
    integer(c_int) function c_of_orders(dim, lowest, highest, operators) &
      bind(c, name='drff_operators_of_orders')
      import
      integer(i64), value :: dim
      integer(c_int), value :: lowest, highest
      type(c_ptr), intent(out) :: operators
    end function
    integer(c_int) function c_partials(dim, count, multi_indices, operators) &
      bind(c, name='drff_operators_partials')
      import
      integer(i64), value :: dim, count
      integer(c_int), intent(in) :: multi_indices(*)
      type(c_ptr), intent(out) :: operators
    end function
    integer(c_int) function c_combine(terms, coefficients, count, operators) &
      bind(c, name='drff_operators_combine')
      import
      type(c_ptr), value :: terms
      real(c_double), intent(in) :: coefficients(*)
      integer(i64), value :: count
      type(c_ptr), intent(out) :: operators
    end function
    integer(c_int) function c_concatenate(first, second, operators) &
      bind(c, name='drff_operators_concatenate')
      import
      type(c_ptr), value :: first, second
      type(c_ptr), intent(out) :: operators
    end function
    integer(c_int) function c_functionals_create(context, operators, coefficients, components, &
                                                 indices, functionals) &
      bind(c, name='drff_functionals_create')
      import
      type(c_ptr), value :: context, operators
      type(drff_array), value :: coefficients
      integer(i64), value :: components
      type(drff_entry_indices), intent(in) :: indices
      type(c_ptr), intent(out) :: functionals
    end function
    integer(c_int) function c_map_create(context, kernel, dtype, dim, frequencies, options, map) &
      bind(c, name='drff_map_create')
      import
      type(c_ptr), value :: context, kernel, options
      integer(c_int32_t), value :: dtype
      integer(i64), value :: dim, frequencies
      type(c_ptr), intent(out) :: map
    end function
    integer(c_int) function c_from_frequencies(context, frequencies, weights, dtype, options, map) &
      bind(c, name='drff_map_from_frequencies')
      import
      type(c_ptr), value :: context, options
      type(drff_array), value :: frequencies
      real(c_double), intent(in), optional :: weights(*)
      integer(c_int32_t), value :: dtype
      type(c_ptr), intent(out) :: map
    end function
    integer(c_int) function c_get_frequencies(map, out, weights) &
      bind(c, name='drff_map_get_frequencies')
      import
      type(c_ptr), value :: map
      type(drff_array), value :: out
      real(c_double), intent(out), optional :: weights(*)
    end function
    integer(c_int) function c_gram(map, x, x_operators, y, y_operators, out) &
      bind(c, name='drff_gram')
      import
      type(c_ptr), value :: map, x_operators, y_operators
      type(drff_array), value :: x, y, out
    end function
    integer(c_int) function c_exact_gram(context, kernel, x, x_operators, y, y_operators, out) &
      bind(c, name='drff_exact_gram')
      import
      type(c_ptr), value :: context, kernel, x_operators, y_operators
      type(drff_array), value :: x, y, out
    end function
    integer(c_int) function c_apply_gram(map, x, x_operators, y, y_operators, v, out) &
      bind(c, name='drff_apply_gram')
      import
      type(c_ptr), value :: map, x_operators, y_operators
      type(drff_array), value :: x, y, v, out
    end function
    integer(c_int) function c_apply_exact(context, kernel, x, x_operators, y, y_operators, v, out) &
      bind(c, name='drff_apply_exact_gram')
      import
      type(c_ptr), value :: context, kernel, x_operators, y_operators
      type(drff_array), value :: x, y, v, out
    end function
    integer(c_int) function c_check_features(map, operators, warnings) &
      bind(c, name='drff_check_features')
      import
      type(c_ptr), value :: map, operators
      type(c_ptr), intent(out) :: warnings
    end function
    integer(c_int) function c_check_gram(map, x_operators, y_operators, warnings) &
      bind(c, name='drff_check_gram')
      import
      type(c_ptr), value :: map, x_operators, y_operators
      type(c_ptr), intent(out) :: warnings
    end function
    integer(c_int) function c_check_exact_gram(kernel, x_operators, y_operators, dtype, warnings) &
      bind(c, name='drff_check_exact_gram')
      import
      type(c_ptr), value :: kernel, x_operators, y_operators
      integer(c_int32_t), value :: dtype
      type(c_ptr), intent(out) :: warnings
    end function
    integer(c_int) function c_normal_equations(map, x, operators, values, matrix, right_side) &
      bind(c, name='drff_normal_equations')
      import
      type(c_ptr), value :: map, operators
      type(drff_array), value :: x, values, matrix, right_side
    end function
    integer(c_int) function c_observations_add(observations, x, operators, values, noise) &
      bind(c, name='drff_observations_add')
      import
      type(c_ptr), value :: observations, operators
      type(drff_array), value :: x, values
      real(c_double), value :: noise
    end function
    integer(c_int) function c_observations_add_with_row_noise(observations, x, operators, values, noise) &
      bind(c, name='drff_observations_add_with_row_noise')
      import
      type(c_ptr), value :: observations, operators
      type(drff_array), value :: x, values, noise
    end function
    integer(c_int) function c_observations_add_with_weights(observations, x, operators, values, weights) &
      bind(c, name='drff_observations_add_with_weights')
      import
      type(c_ptr), value :: observations, operators
      type(drff_array), value :: x, values, weights
    end function
    type(drff_array) function c_fortran_array(array, rank, f32, i32, f64, i64) &
      bind(c, name='drff_fortran_array')
      import :: drff_array, c_int
      type(*), intent(in), target :: array(..), f32(..), i32(..), f64(..), i64(..)
      integer(c_int), value :: rank
    end function
    integer(c_int) function c_fortran_keep(observations, array) bind(c, name='drff_fortran_keep')
      import
      type(c_ptr), value :: observations
      type(drff_array), intent(inout) :: array
    end function
    integer(c_int) function drff_gfortran_is_temporary(array)
      import
      type(*), intent(in), target :: array(..)
    end function
    integer(c_int) function c_fit(context, kernel, observations, frequencies, options, model) &
      bind(c, name='drff_fit')
      import
      type(c_ptr), value :: context, kernel, observations, options
      integer(i64), value :: frequencies
      type(c_ptr), intent(out) :: model
    end function
    integer(c_int) function c_solve(context, equations, outputs, frequencies, options, model) &
      bind(c, name='drff_solve_equations')
      import
      type(c_ptr), value :: context, equations, options
      integer(i64), value :: outputs, frequencies
      type(c_ptr), intent(out) :: model
    end function
    integer(c_int) function c_solve_nonlinear(context, linearise, data, outputs, frequencies, options, model) &
      bind(c, name='drff_solve_nonlinear_equations')
      import
      type(c_ptr), value :: context, data, options
      type(c_funptr), value :: linearise
      integer(i64), value :: outputs, frequencies
      type(c_ptr), intent(out) :: model
    end function
    integer(c_int) function c_update(model, observations, updated) bind(c, name='drff_update')
      import
      type(c_ptr), value :: model, observations
      type(c_ptr), intent(out) :: updated
    end function
    integer(c_int) function c_set_reals(options, name, values, count) &
      bind(c, name='drff_options_set_reals')
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(in) :: values(*)
      integer(i64), value :: count
    end function
    integer(c_int) function c_predict_lattice(model, axes, count, operators, out) &
      bind(c, name='drff_predict_lattice')
      import
      type(c_ptr), value :: model, operators
      type(drff_array), intent(in) :: axes(*)
      integer(i64), value :: count
      type(drff_array), value :: out
    end function
    integer(c_int) function c_sample(model, count, seed, samples) bind(c, name='drff_sample')
      import
      type(c_ptr), value :: model
      integer(i64), value :: count, seed
      type(c_ptr), intent(out) :: samples
    end function
    integer(c_int) function c_sample_prior(context, kernel, dim, count, frequencies, options, samples) &
      bind(c, name='drff_sample_prior')
      import
      type(c_ptr), value :: context, kernel, options
      integer(i64), value :: dim, count, frequencies
      type(c_ptr), intent(out) :: samples
    end function
    integer(c_int) function c_model_box(model, out) bind(c, name='drff_model_box')
      import
      type(c_ptr), value :: model
      type(drff_array), value :: out
    end function
    integer(c_int) function c_model_to_bytes(model, bytes, capacity, length) &
      bind(c, name='drff_model_to_bytes')
      import
      type(c_ptr), value :: model
      integer(c_int8_t), intent(out), optional :: bytes(*)
      integer(i64), value :: capacity
      integer(i64), intent(out) :: length
    end function
    integer(c_int) function c_model_from_bytes(context, bytes, length, model) &
      bind(c, name='drff_model_from_bytes')
      import
      type(c_ptr), value :: context
      integer(c_int8_t), intent(in) :: bytes(*)
      integer(i64), value :: length
      type(c_ptr), intent(out) :: model
    end function
    integer(c_int) function c_model_save(model, path) bind(c, name='drff_model_save')
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: path(*)
    end function
    integer(c_int) function c_model_compact(model, compact) bind(c, name='drff_model_compact')
      import
      type(c_ptr), value :: model
      type(c_ptr), intent(out) :: compact
    end function
    integer(c_int) function c_model_load(context, path, model) bind(c, name='drff_model_load')
      import
      type(c_ptr), value :: context
      character(kind=c_char), intent(in) :: path(*)
      type(c_ptr), intent(out) :: model
    end function
  end interface
