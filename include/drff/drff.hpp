// The whole C++ API.
#pragma once

#include "drff/accuracy.hpp"
#include "drff/context.hpp"
#include "drff/error.hpp"
#include "drff/exact.hpp"
#include "drff/feature_map.hpp"
#include "drff/fit.hpp"
#include "drff/io.hpp"
#include "drff/kernel.hpp"
#include "drff/limits.hpp"
#include "drff/matrix.hpp"
#include "drff/model.hpp"
#include "drff/normal_equations.hpp"
#include "drff/operators.hpp"
#include "drff/system.hpp"
#include "drff/tasks.hpp"
#include "drff/view.hpp"
