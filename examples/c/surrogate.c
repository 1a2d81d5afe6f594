/* Learns f(x) = sin(2 x0) cos(x1) from values and gradients, saves the model, and loads it again.
 */
#include <drff/drff.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { kSide = 7, kPoints = kSide * kSide };

static void check(drff_status status) {
  if (status == DRFF_OK) return;
  fprintf(stderr, "drff: %s\n", drff_last_error());
  exit(EXIT_FAILURE);
}

static void value_and_gradient(const double x[2], double out[3]) {
  out[0] = sin(2 * x[0]) * cos(x[1]);
  out[1] = 2 * cos(2 * x[0]) * cos(x[1]);
  out[2] = -sin(2 * x[0]) * sin(x[1]);
}

int main(void) {
  double x[kPoints][2];
  double y[kPoints][3];
  for (int i = 0; i < kPoints; ++i) {
    const int row = i / kSide;
    x[i][0] = 2.0 * row / (kSide - 1) - 1;
    x[i][1] = 2.0 * (i % kSide) / (kSide - 1) - 1;
    value_and_gradient(x[i], y[i]);
  }

  drff_context* context = NULL;
  drff_kernel* kernel = NULL;
  drff_operators* operators = NULL;
  drff_observations* observations = NULL;
  drff_model* model = NULL;
  check(drff_context_create("auto", NULL, NULL, &context));
  check(drff_kernel_create("gaussian", NULL, 0, &kernel));
  check(drff_operators_of_orders(2, 0, 1, &operators));
  check(drff_observations_create(&observations));
  check(drff_observations_add(observations, drff_f64(x[0], kPoints, 2), operators,
                              drff_f64(y[0], kPoints, 3), 0));
  check(drff_fit(context, kernel, observations, 64, NULL, &model));
  check(drff_model_save(model, "surrogate.model"));
  drff_model_destroy(model);

  const double point[2] = {0.31, -0.47};
  double predicted[3] = {0};
  double expected[3];
  check(drff_model_load(context, "surrogate.model", &model));
  check(drff_predict(model, drff_f64(point, 1, 2), operators, drff_f64(predicted, 1, 3)));
  value_and_gradient(point, expected);
  double error = 0;
  for (int a = 0; a < 3; ++a) error += fabs(predicted[a] - expected[a]);
  printf("On %s: error %.1e\n", drff_context_device(context), error);

  drff_model_destroy(model);
  drff_observations_destroy(observations);
  drff_operators_destroy(operators);
  drff_kernel_destroy(kernel);
  drff_context_destroy(context);
  return error < 1e-4 ? EXIT_SUCCESS : EXIT_FAILURE;
}
