! Every procedure of the module, against the formulas written out in Fortran.
program module_test
  use, intrinsic :: iso_c_binding
  use drff
  implicit none

  integer, parameter :: dp = c_double, d = 2, m = 5, n = 4, p = 1 + d
  real(dp), target :: x(d, n), w(d, m), phi(2*m, p, n)
  type(drff_context) :: context
  type(drff_kernel) :: kernel
  type(drff_operators) :: values, both
  type(drff_map) :: map
  integer :: i, c, stat, passed = 0

  x = reshape([(sin(1.0_dp*i), i=1, d*n)], shape(x))
  w = reshape([(2*cos(3.0_dp*i), i=1, d*m)], shape(w))
  do i = 1, n
    phi(:, 1, i) = [cos(matmul(x(:, i), w)), sin(matmul(x(:, i), w))]/sqrt(1.0_dp*m)
    do c = 1, d
      phi(:, 1 + c, i) = [-w(c, :)*phi(m + 1:, 1, i), w(c, :)*phi(:m, 1, i)]
    end do
  end do

  call drff_context_create('cpu', context)
  call drff_kernel_create('gaussian', kernel, [0.5_dp, 2.0_dp])
  call drff_operators_of_orders(d, 0, 0, values)
  call drff_operators_of_orders(d, 0, 1, both)
  call drff_map_from_frequencies(context, w, DRFF_F64, map)
  call expect(drff_context_device(context) == 'cpu' .and. len(drff_version()) >= 5, 'names')
  call expect(drff_map_columns(map) == 2*m .and. drff_operators_count(both) == p, 'sizes')

  call test_features
  call test_operators
  call test_gram_and_products
  call test_single_precision
  call test_model
  call test_exact_model
  call test_warnings
  call test_failures
  call drff_context_synchronize(context)
  call drff_destroy(map)
  call drff_destroy(map)
  print '(i0, a)', passed, ' passed, 0 failed'

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (.not. holds) error stop what
    passed = passed + 1
  end subroutine

  subroutine expect_equal(actual, expected, what)
    real(dp), intent(in) :: actual(:), expected(:)
    character(*), intent(in) :: what
    call expect(all(abs(actual - expected) < 1e-13_dp), what)
  end subroutine

  subroutine test_features
    real(dp), target :: out(2*m, p, n), padded(2*m + 3, p*n), wide(d + 1, 2*n), one(2*m)
    call drff_features(map, x, both, out)
    call expect_equal([out], [phi], 'features')
    wide = huge(1.0_dp)
    wide(2:, 2*n:1:-2) = x
    padded = 7
    call drff_features(map, wide(2:, 2*n:1:-2), both, padded(2:2*m + 1, :))
    call expect_equal([padded(2:2*m + 1, :), padded(1, 1)], [phi, 7.0_dp], 'sections')
    call drff_features(map, x(:, 3), values, one)
    call expect_equal(one, phi(:, 1, 3), 'one point')
    call drff_features(map, x, values, out(:, 2:2, :))
    call expect_equal([out(:, 2, :)], [phi(:, 1, :)], 'a section of rank 3')
    call drff_features(map, drff_device_array(c_loc(x), DRFF_F64, d, n), both, &
                       drff_device_array(c_loc(out), DRFF_F64, 2*m, p*n))
    call expect_equal([out], [phi], 'addresses')
    call drff_features(map, x(:, 1:0), both, out(:, :, 1:0))
  end subroutine

  subroutine test_operators
    type(drff_operators) :: seconds, laplacian, joined
    real(dp) :: out(2*m, 2)
    call drff_operators_partials(reshape([2, 0, 0, 2], [d, 2]), seconds)
    call drff_operators_combine(seconds, [1.0_dp, 1.0_dp], laplacian)
    call drff_operators_concatenate(values, laplacian, joined)
    call drff_destroy(seconds)
    call drff_features(map, x(:, 1), joined, out)
    call expect_equal(out(:, 2), -[sum(w**2, 1), sum(w**2, 1)]*phi(:, 1, 1), 'Laplacian')
  end subroutine

  subroutine test_gram_and_products
    real(dp) :: rows(2*m, p*n), k(p*n, 2), v(p*n, 2), theta(2*m, 2), kv(p*n), exact(p, 1), z(d)
    real(dp) :: normal(2*m, 2*m), right(2*m)
    rows = reshape(phi, shape(rows))
    v = reshape([(cos(1.0_dp*i), i=1, size(v))], shape(v))
    call drff_gram(map, x, both, x(:, 2:3), values, k)
    call expect_equal([k], [matmul(transpose(rows), phi(:, 1, 2:3))], 'Gram')
    call drff_apply_transposed(map, x, both, v, theta)
    call expect_equal([theta], [matmul(rows, v)], 'apply_transposed')
    call drff_apply(map, x, both, theta, k)
    call expect_equal([k], [matmul(transpose(rows), theta)], 'apply')
    call drff_apply_gram(map, x, both, x, both, v(:, 2), kv)
    call expect_equal(kv, k(:, 2), 'apply_gram')
    call drff_normal_equations(map, x, both, reshape(v(:, 1), [p, n]), normal, right)
    call expect_equal([normal, right], [matmul(rows, transpose(rows)), theta(:, 1)], 'normal')
    call drff_exact_gram(context, kernel, x(:, 1), both, x(:, 2), values, exact)
    z = (x(:, 1) - x(:, 2))/[0.5_dp, 2.0_dp]
    call expect_equal([exact], exp(-sum(z**2)/2)*[1.0_dp, -z/[0.5_dp, 2.0_dp]], 'exact')
    call drff_apply_exact_gram(context, kernel, x(:, 1), both, x(:, 2), values, [3.0_dp], kv(:p))
    call expect_equal(kv(:p), 3*[exact], 'exact product')
  end subroutine

  subroutine test_single_precision
    type(drff_options) :: options
    type(drff_map) :: single
    real(c_float) :: drawn(d, m), out(2*m, n)
    real(dp) :: weights(m)
    call drff_options_set(options, 'seed', 3)
    call drff_options_set(options, 'sampler', 'sobol')
    call drff_map_create(context, kernel, DRFF_F32, d, m, single, options)
    call drff_map_get_frequencies(single, drawn, weights)
    call drff_features(single, real(x, c_float), values, out)
    call expect(all(abs(out(:m, :) - cos(matmul(transpose(drawn), x))/sqrt(1.0*m)) < 1e-5), 'f32')
    call expect(all(abs(weights - 1) < 1e-15_dp), 'weights')
  end subroutine

  subroutine test_model
    type(drff_options) :: options
    type(drff_observations) :: observations
    type(drff_model) :: model, loaded
    real(dp), target :: y(n), out(n), deviations(n)
    y = x(1, :)
    call drff_options_set(options, 'standardize', .false.)
    call drff_options_set(options, 'amplitude', 1.0_dp)
    call drff_observations_add(observations, x, values, y, noise=1e-4_dp)
    call drff_fit(context, kernel, observations, 50, model, options)
    call drff_model_save(model, 'fortran.model   ')
    call drff_model_load(context, 'fortran.model', loaded)
    call drff_predict(loaded, x, values, out)
    call drff_standard_deviation(loaded, x, values, deviations)
    call expect(all(abs(out - y) < 1e-5_dp), 'interpolation')
    call expect(all(abs(deviations - 1e-4_dp) < 1e-6_dp), 'deviations')
    call expect(drff_model_dim(loaded) == d .and. drff_model_outputs(loaded) == 1, 'model sizes')
    call expect(index(drff_model_summary(loaded), '"points":4') > 0, 'summary')
  end subroutine

  ! Two observations with noise 1 at a point of prior variance 1 leave it a third of that.
  subroutine test_exact_model
    type(drff_options) :: options
    type(drff_observations) :: observations
    type(drff_kernel) :: any_kernel
    type(drff_model) :: model, compact, updated
    real(dp), target :: point(d, 1), y(1), mean(1), deviation(1), plain(1, 1), noisy(1, 1)
    real(dp) :: slopes(d), t(d), k
    point = x(:, :1)
    y = 6
    call drff_options_set(options, 'standardize', .false.)
    call drff_options_set(options, 'amplitude', 1.0_dp)
    call drff_observations_add(observations, point, values, y, noise=1.0_dp)
    call drff_fit(context, kernel, observations, 0, model, options)
    call drff_standard_deviation_gradient(model, x(:, 2), slopes)
    t = (x(:, 2) - x(:, 1))/[0.5_dp, 2.0_dp]
    k = exp(-sum(t**2)/2)
    call expect(all(abs(slopes - k**2*t/[1.0_dp, 4.0_dp]/sqrt(1 - k**2/2)) < 1e-7_dp), 'slopes')
    call drff_options_set(options, 'seed', model, stat)
    call expect(stat == DRFF_INVALID_ARGUMENT, 'a model for a number')
    call drff_options_set(options, 'start', model)
    call drff_model_compact(model, compact)
    call drff_update(compact, observations, updated)
    call drff_predict(updated, point, values, mean)
    call drff_covariance(updated, point, values, plain)
    call drff_covariance_with_noise(updated, point, values, noisy)
    call drff_standard_deviation_with_noise(updated, point, values, deviation)
    call expect_equal([mean, plain, noisy, deviation**2], [12, 1, 4, 4]/3.0_dp, 'update')
    call drff_fit(context, any_kernel, observations, 0, model)
    call expect(index(drff_model_summary(model), '"method":"exact"') > 0, 'method')
    call drff_destroy(observations)
    deviation = 2
    call drff_observations_add(observations, point, values, y, row_noise=deviation)
    call drff_fit(context, kernel, observations, 0, model, options)
    call drff_predict(model, point, values, mean)
    call expect_equal(mean, [6/5.0_dp], 'the noise of a row')
  end subroutine

  subroutine test_warnings
    type(drff_kernel) :: wide
    character(:), allocatable :: warnings
    call drff_check_features(map, both, warnings)
    call expect(warnings == '', 'no warning about features')
    call drff_check_gram(map, both, values, warnings)
    call expect(warnings == '', 'no warning about a Gram matrix')
    call drff_kernel_create('gaussian', wide, [1e25_dp])
    call drff_check_exact_gram(wide, both, both, DRFF_F32, warnings)
    call expect(index(warnings, 'underflow f32') > 0, 'a warning')
    call drff_destroy(wide)
  end subroutine

  subroutine test_failures
    type(drff_map) :: unset
    real(dp) :: out(2*m, p + 1, n)
    call drff_features(map, transpose(x), both, out(:, :p, :1), stat)
    call expect(stat == DRFF_INVALID_ARGUMENT .and. index(drff_last_error(), '4 columns') > 0, 'x')
    call drff_features(map, x, both, out(:, :p, :), stat)
    call expect(stat == DRFF_INVALID_ARGUMENT, 'uneven rows')
    call drff_features(map, nint(x), both, phi, stat)
    call expect(index(drff_last_error(), 'x is not an array of') > 0, 'integers')
    call drff_features(unset, x, both, phi, stat)
    call expect(index(drff_last_error(), 'the map is a null') > 0, 'null')
  end subroutine

end program
