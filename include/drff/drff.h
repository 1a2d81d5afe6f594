/* The C API, for C99 and later. docs/c-and-fortran.md is its manual.
 *
 * Each function returns a status, and throws nothing. A handle is made by a function that has it
 * as its last argument, and sets it to null on failure. It keeps alive what it needs of other
 * handles, so they may be destroyed in any order, and destroying null does nothing. Handles that
 * are passed as const may be shared between threads. */
#ifndef DRFF_DRFF_H
#define DRFF_DRFF_H

/* NOLINTBEGIN(modernize-*, readability-identifier-naming, performance-enum-size): this is C */
#include <stdint.h>

#include "drff/export.hpp"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum drff_status {
  DRFF_OK = 0,
  DRFF_INVALID_ARGUMENT = 1,
  DRFF_OUT_OF_MEMORY = 2, /* of the host or the device; the context stays usable */
  DRFF_DEVICE_ERROR = 3,
  DRFF_NUMERICAL_ERROR = 4,
  DRFF_IO_ERROR = 5,
  DRFF_OUT_OF_SPACE = 6,
  DRFF_INTERNAL_ERROR = 7
} drff_status;

/* The message of this thread's last failure, until its next one. */
DRFF_API const char* drff_last_error(void);
DRFF_API const char* drff_version(void);

/* Arrays */

enum { DRFF_F32 = 32, DRFF_F64 = 64 };
enum { DRFF_I32 = -32, DRFF_I64 = -64 }; /* only for indices */

/* Borrowed host, device or managed memory. Entry (i, j) is data[i * row_stride + j * col_stride].
 * An input may have either precision. An output has the map's, or f64 for a model. */
typedef struct drff_array {
  const void* data; /* written, if the array is an output */
  int64_t rows;
  int64_t cols;
  int64_t row_stride;
  int64_t col_stride;
  int32_t dtype;
} drff_array;

/* Dense and row-major. */
static inline drff_array drff_f32(const float* data, int64_t rows, int64_t cols) {
  const drff_array array = {data, rows, cols, cols, 1, DRFF_F32};
  return array;
}

static inline drff_array drff_f64(const double* data, int64_t rows, int64_t cols) {
  const drff_array array = {data, rows, cols, cols, 1, DRFF_F64};
  return array;
}

/* An index is one column. */
static inline drff_array drff_i32(const int32_t* data, int64_t count) {
  const drff_array array = {data, count, 1, 1, 1, DRFF_I32};
  return array;
}

static inline drff_array drff_i64(const int64_t* data, int64_t count) {
  const drff_array array = {data, count, 1, 1, 1, DRFF_I64};
  return array;
}

/* Options. Each call takes those that concern it, and null means the defaults. The manual lists
 * their names, and an unknown name is an error. A switch is the integer 0 or 1. */

typedef struct drff_options drff_options;

DRFF_API drff_status drff_options_create(drff_options** options);
DRFF_API drff_status drff_options_set_integer(drff_options* options, const char* name,
                                              int64_t value);
DRFF_API drff_status drff_options_set_real(drff_options* options, const char* name, double value);
DRFF_API drff_status drff_options_set_reals(drff_options* options, const char* name,
                                            const double* values, int64_t count);
DRFF_API drff_status drff_options_set_text(drff_options* options, const char* name,
                                           const char* value);
DRFF_API void drff_options_destroy(drff_options* options);

/* Where work runs */

typedef struct drff_context drff_context;

/* `device` is "auto", "cpu", "cuda" or "cuda:N". `stream` is a cudaStream_t, or null for the
 * default one. It orders all work on a GPU, and must outlive the calls that use it. */
DRFF_API drff_status drff_context_create(const char* device, void* stream,
                                         const drff_options* options, drff_context** context);
/* "cpu" or "cuda:N", owned by the context. */
DRFF_API const char* drff_context_device(const drff_context* context);
/* Why "auto" took the CPU on a machine that lists a GPU, or else "". Owned by the context. */
DRFF_API const char* drff_context_fallback_reason(const drff_context* context);
DRFF_API drff_status drff_context_synchronize(const drff_context* context);
DRFF_API void drff_context_destroy(drff_context* context);

/* Kernels */

typedef struct drff_kernel drff_kernel;

/* `text` is such as "gaussian" or "matern(nu=2.5)". There are `count` lengthscales: one, one per
 * input, or none, which a map takes as 1 and a fit learns. */
DRFF_API drff_status drff_kernel_create(const char* text, const double* lengthscales, int64_t count,
                                        drff_kernel** kernel);
DRFF_API void drff_kernel_destroy(drff_kernel* kernel);

/* Lists of P differential operators */

typedef struct drff_operators drff_operators;

/* Every partial derivative of order `lowest` to `highest`: for dim = 2 and orders 0 to 2, they are
 * 00, 10, 01, 20, 11, 02. */
DRFF_API drff_status drff_operators_of_orders(int64_t dim, int lowest, int highest,
                                              drff_operators** operators);
/* One for each row of the (count, dim) `multi_indices`. */
DRFF_API drff_status drff_operators_partials(int64_t dim, int64_t count, const int* multi_indices,
                                             drff_operators** operators);
/* The one operator sum_a coefficients[a] terms_a, such as a Laplacian. `count` is P of `terms`. */
DRFF_API drff_status drff_operators_combine(const drff_operators* terms, const double* coefficients,
                                            int64_t count, drff_operators** operators);
DRFF_API drff_status drff_operators_concatenate(const drff_operators* first,
                                                const drff_operators* second,
                                                drff_operators** operators);
/* P. This and the other sizes are 0 for a null handle. */
DRFF_API int64_t drff_operators_count(const drff_operators* operators);
DRFF_API void drff_operators_destroy(drff_operators* operators);

/* Functionals: N rows of Q sums over points, whose coefficients vary (docs/functionals.md). They
 * are a drff_operators, which every function of a map, the exact Gram matrices and drff_predict
 * take with N and Q in place of n and P. */

/* A member that is left zero has its default. */
typedef struct drff_entry_indices {
  drff_array row_index;    /* by default each entry has a row of its own */
  drff_array point_index;  /* and a point of its own */
  drff_array output_index; /* with it, Phi has a block of columns for each output */
  int64_t rows;            /* by default up to the largest index */
  int64_t outputs;
  int64_t first_index; /* 0 or 1 */
} drff_entry_indices;

/* `coefficients` is (E Q, P), with component q of entry e in row e Q + q. It is borrowed, and every
 * call reads it anew. The indices are read now. With a context they may be in its device's memory,
 * and the pattern is copied there. `context` and `indices` may be null. */
DRFF_API drff_status drff_functionals_create(const drff_context* context,
                                             const drff_operators* operators,
                                             drff_array coefficients, int64_t components,
                                             const drff_entry_indices* indices,
                                             drff_operators** functionals);
/* Borrows another array of the same shape. It neither allocates nor waits. */
DRFF_API drff_status drff_functionals_set_coefficients(drff_operators* functionals,
                                                       drff_array coefficients);
/* N, and the number of blocks of columns. Both are 0 for a plain list of operators. */
DRFF_API int64_t drff_functionals_rows(const drff_operators* functionals);
DRFF_API int64_t drff_functionals_outputs(const drff_operators* functionals);

/* Feature maps. Points are (n, dim). */

typedef struct drff_map drff_map;

DRFF_API drff_status drff_map_create(const drff_context* context, const drff_kernel* kernel,
                                     int32_t dtype, int64_t dim, int64_t frequencies,
                                     const drff_options* options, drff_map** map);
/* Copies the (m, dim) frequencies, and their m weights unless those are null. */
DRFF_API drff_status drff_map_from_frequencies(const drff_context* context, drff_array frequencies,
                                               const double* weights, int32_t dtype,
                                               const drff_options* options, drff_map** map);
/* 2m, or m for the phase map. */
DRFF_API int64_t drff_map_columns(const drff_map* map);
/* Copies the (m, dim) frequencies, and their m weights unless that is null, to the host. */
DRFF_API drff_status drff_map_get_frequencies(const drff_map* map, drff_array out, double* weights);
DRFF_API void drff_map_destroy(drff_map* map);

/* out = Phi, of shape (n P, columns), with operator a at point i in row i P + a. */
DRFF_API drff_status drff_features(const drff_map* map, drff_array x,
                                   const drff_operators* operators, drff_array out);
/* out = K, of shape (n P, n' Q). Passing the same points and operators twice halves the work. */
DRFF_API drff_status drff_gram(const drff_map* map, drff_array x, const drff_operators* x_operators,
                               drff_array y, const drff_operators* y_operators, drff_array out);
/* The matrix that drff_gram estimates, in either precision. */
DRFF_API drff_status drff_exact_gram(const drff_context* context, const drff_kernel* kernel,
                                     drff_array x, const drff_operators* x_operators, drff_array y,
                                     const drff_operators* y_operators, drff_array out);
/* out = Phi c, Phi' v and K v, with nothing stored. c and v have a column per right-hand side. */
DRFF_API drff_status drff_apply(const drff_map* map, drff_array x, const drff_operators* operators,
                                drff_array c, drff_array out);
DRFF_API drff_status drff_apply_transposed(const drff_map* map, drff_array x,
                                           const drff_operators* operators, drff_array v,
                                           drff_array out);
DRFF_API drff_status drff_apply_gram(const drff_map* map, drff_array x,
                                     const drff_operators* x_operators, drff_array y,
                                     const drff_operators* y_operators, drff_array v,
                                     drff_array out);
/* The same with the matrix of drff_exact_gram. out is f64. */
DRFF_API drff_status drff_apply_exact_gram(const drff_context* context, const drff_kernel* kernel,
                                           drff_array x, const drff_operators* x_operators,
                                           drff_array y, const drff_operators* y_operators,
                                           drff_array v, drff_array out);

/* The warnings about features with these operators, a Gram matrix, or an exact one in this dtype:
 * of results that are computed as asked, but are far from the kernel's or lose digits. *warnings
 * has one on each line, or is "". It lasts until this thread's next call of any of the three. */
DRFF_API drff_status drff_check_features(const drff_map* map, const drff_operators* operators,
                                         const char** warnings);
DRFF_API drff_status drff_check_gram(const drff_map* map, const drff_operators* x_operators,
                                     const drff_operators* y_operators, const char** warnings);
DRFF_API drff_status drff_check_exact_gram(const drff_kernel* kernel,
                                           const drff_operators* x_operators,
                                           const drff_operators* y_operators, int32_t dtype,
                                           const char** warnings);

/* matrix = Phi' Phi, of shape (columns, columns), and right_side = Phi' y, of shape (columns, R),
 * both in f64. `values` is y, as for drff_observations_add. The results of batches add up. */
DRFF_API drff_status drff_normal_equations(const drff_map* map, drff_array x,
                                           const drff_operators* operators, drff_array values,
                                           drff_array matrix, drff_array right_side);

/* Regression on values and derivatives, with R outputs */

typedef struct drff_observations drff_observations;
typedef struct drff_model drff_model;

DRFF_API drff_status drff_observations_create(drff_observations** observations);
/* values(i, a R + r) is operator a of output r at point i, or NaN if it is unobserved. `noise` is
 * their standard deviation, or 0 to learn it. Both arrays are borrowed until the last fit, and so
 * are the coefficients of functionals, whose (N, Q) stand for (n, P). */
DRFF_API drff_status drff_observations_add(drff_observations* observations, drff_array x,
                                           const drff_operators* operators, drff_array values,
                                           double noise);
/* The same, with the standard deviation of each row in `noise`: (n, 1), (n, P) by operator, or
 * (n, P R) by output too. */
DRFF_API drff_status drff_observations_add_with_row_noise(drff_observations* observations,
                                                          drff_array x,
                                                          const drff_operators* operators,
                                                          drff_array values, drff_array noise);
/* The same, with relative precisions in any of those shapes. The level of the noise is learned. */
DRFF_API drff_status drff_observations_add_with_weights(drff_observations* observations,
                                                        drff_array x,
                                                        const drff_operators* operators,
                                                        drff_array values, drff_array weights);
DRFF_API void drff_observations_destroy(drff_observations* observations);

/* For the option "start", from whose prior a fit begins. The options keep a copy of the model. */
DRFF_API drff_status drff_options_set_model(drff_options* options, const char* name,
                                            const drff_model* value);

/* Learns whichever of the lengthscales, the noise and the amplitude are not given. With 0
 * frequencies it chooses the method, and with a null kernel the kernel too. */
DRFF_API drff_status drff_fit(const drff_context* context, const drff_kernel* kernel,
                              const drff_observations* observations, int64_t frequencies,
                              const drff_options* options, drff_model** model);
/* The function for which these observations hold exactly (docs/equations.md). With 0 frequencies
 * it chooses their number. */
DRFF_API drff_status drff_solve_equations(const drff_context* context,
                                          const drff_observations* equations, int64_t outputs,
                                          int64_t frequencies, const drff_options* options,
                                          drff_model** model);
/* Adds the equations, linearised about the last model, to an empty list, and returns 0. `last` is
 * null at first. Both handles are the solver's, and the arrays must last until the next call. */
typedef int (*drff_linearisation)(const drff_model* last, drff_observations* equations, void* data);
DRFF_API drff_status drff_solve_nonlinear_equations(const drff_context* context,
                                                    drff_linearisation linearise, void* data,
                                                    int64_t outputs, int64_t frequencies,
                                                    const drff_options* options,
                                                    drff_model** model);
/* A new model of these observations too, with the same hyperparameters. */
DRFF_API drff_status drff_update(const drff_model* model, const drff_observations* observations,
                                 drff_model** updated);
/* out is (n, P R), as the values are. */
DRFF_API drff_status drff_predict(const drff_model* model, drff_array x,
                                  const drff_operators* operators, drff_array out);
/* At every combination of one coordinate from each of `count` axes, of which the last runs fastest.
 * An axis is one row or one column. out is (n, P R), or any dense array of that size. */
DRFF_API drff_status drff_predict_lattice(const drff_model* model, const drff_array* axes,
                                          int64_t count, const drff_operators* operators,
                                          drff_array out);
DRFF_API drff_status drff_standard_deviation(const drff_model* model, drff_array x,
                                             const drff_operators* operators, drff_array out);
/* That of a new observation. */
DRFF_API drff_status drff_standard_deviation_with_noise(const drff_model* model, drff_array x,
                                                        const drff_operators* operators,
                                                        drff_array out);
/* The gradient of the values' standard deviation, (n, dim R). */
DRFF_API drff_status drff_standard_deviation_gradient(const drff_model* model, drff_array x,
                                                      drff_array out);
/* The joint posterior covariance, (R n P, n P): a matrix for each output, with operator a at point
 * i in row and column i P + a. */
DRFF_API drff_status drff_covariance(const drff_model* model, drff_array x,
                                     const drff_operators* operators, drff_array out);
DRFF_API drff_status drff_covariance_with_noise(const drff_model* model, drff_array x,
                                                const drff_operators* operators, drff_array out);
/* Functions from the posterior, as a model whose output r count + s is draw s of output r. */
DRFF_API drff_status drff_sample(const drff_model* model, int64_t count, uint64_t seed,
                                 drff_model** samples);
/* The same from a prior: random fields. 0 frequencies means 1024. */
DRFF_API drff_status drff_sample_prior(const drff_context* context, const drff_kernel* kernel,
                                       int64_t dim, int64_t count, int64_t frequencies,
                                       const drff_options* options, drff_model** samples);
DRFF_API int64_t drff_model_dim(const drff_model* model);
DRFF_API int64_t drff_model_outputs(const drff_model* model);
/* Copies the least and the largest coordinates of the observed points to the (2, dim) host array.
 * It fails for a model from a file that holds none. */
DRFF_API drff_status drff_model_box(const drff_model* model, drff_array out);
/* What the fit chose, its validation errors and its warnings, as JSON owned by the model. */
DRFF_API const char* drff_model_summary(const drff_model* model);
/* The files are those of the tool and of the C++ API. */
DRFF_API drff_status drff_model_save(const drff_model* model, const char* path);
DRFF_API drff_status drff_model_load(const drff_context* context, const char* path,
                                     drff_model** model);
/* The contents of that file. *size becomes their length, and they are copied unless `bytes` is
 * null. It is an error if `capacity` is then too small. */
DRFF_API drff_status drff_model_to_bytes(const drff_model* model, void* bytes, int64_t capacity,
                                         int64_t* size);
DRFF_API drff_status drff_model_from_bytes(const drff_context* context, const void* bytes,
                                           int64_t size, drff_model** model);
/* The same model, without the factor that is nearly all of an exact model's memory and file. */
DRFF_API drff_status drff_model_compact(const drff_model* model, drff_model** compact);
DRFF_API void drff_model_destroy(drff_model* model);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*, readability-identifier-naming, performance-enum-size) */

#endif
