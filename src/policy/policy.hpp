// The numbers by which a fit decides, each with what it buys. A figure is what happens with the
// rule switched off or changed, on the small tables of bench/corpus.py unless it names others.
// Numbers that only size a buffer, guard against rounding or model a cost stay beside their code.
#pragma once

#include "drff/view.hpp"

namespace drff::detail::policy {

// Reading

/// A batch of observations then stays in the cache.
inline constexpr Index kBatchNumbers = 1 << 16;
/// A small group, such as a boundary condition, is in every sample.
inline constexpr double kLeastSampledSites = 8;
/// An exact fit of this many observations takes about a second. Pilots, supports and the rows that
/// calibrate a band are multiples of it.
inline constexpr double kPilotRows = 1024;

// Tuning

/// Of the normal prior on the level of the log lengthscales. Without it one error is 2.7 times as
/// large.
inline constexpr double kLengthscaleWidth = 3;
/// The first level of an exact search. Tuning on all the rows at once is no more accurate.
inline constexpr double kFirstTuningRows = 400;
/// The others start from the result of the next smoother one. A scan for each takes some 1.6 times
/// as long, for the same errors.
inline constexpr Index kKernelsToAScan = 3;
/// By how much a kernel may trail, for each observation, and still go on. No margin at all would
/// change two fits in a hundred, and an infinite one none.
inline constexpr double kKernelMargin = 0.1;
/// A descent stops when it gains less for each observation. At 1e-2 one error is 3.9 times as
/// large, and at 3e-3 fits take longer for the same errors.
inline constexpr double kLeastGain = 6e-3;
/// Up to this many inputs are each scanned for ripples. With more, values alone also get a start
/// from a constant trend, without which one error is 1.9 times as large.
inline constexpr Index kFewInputs = 6;
/// The share of the variance that must look like noise for that scan, which finds many periods.
inline constexpr double kRippleNoise = 0.05;
/// The log lengthscale beyond which a trend may have hidden an input, and the factor on the error
/// within which a constant trend with far less noise then wins. Where that happens, the band holds
/// 0.95 of the values in place of 0.5.
inline constexpr double kIdleLengthscale = 2;
inline constexpr double kNoiselessMargin = 1.25;

/// A start serves until the sites are this many times those of its last full search.
inline constexpr double kGrowthOfAStart = 1.5;
/// Slopes are not checked again while the error is within this factor of the start's.
inline constexpr double kDriftOfAStart = 1.25;

// Structure

/// With fewer sites nothing is looked for.
inline constexpr Index kLeastSitesOfAStructure = 12;
/// The sites on which one slope is regressed, and the inputs up to which that is tried.
inline constexpr Index kSitesOfASmallProcess = 150;
inline constexpr Index kMostInputsOfAStructure = 64;
/// The factor on the left-out error that a proposal must reach, and that beyond which its variants
/// are not tried.
inline constexpr double kGainOfAStructure = 0.85;
inline constexpr double kHopelessStructure = 1.5;
/// In the log likelihoods of their two slopes, from which two inputs interact.
inline constexpr double kGainOfAnInteraction = 12;
/// Of the Hessian, which a sum may leave to a term in all the inputs.
inline constexpr double kWeakShare = 0.15;
/// An input whose second derivatives are below this share of the largest has no term of its own.
inline constexpr double kFaintShare = 1e-3;
/// Values alone show nothing if this share of their left-out error is noise.
inline constexpr double kMostlyNoise = 0.8;
/// A slope with this relative error has shown nothing.
inline constexpr double kUnexplained = 0.7;
/// What directions must promise in the mean log lengthscale, to get a trial.
inline constexpr double kGainOfDirections = 0.25;
/// What logarithms must gain in a small process's log likelihood, for each value, to get a trial.
inline constexpr double kGainOfLogarithms = 0.1;
inline constexpr double kGainOfALogOutput = 1;
/// Over a smaller ratio a logarithm is all but linear.
inline constexpr double kLeastRatio = 1.1;
/// Points come in bursts if their median gap is below this share of the mean. A scale is fast below
/// the next share of the range.
inline constexpr double kGapOfBursts = 0.2;
inline constexpr double kFastScale = 0.02;
/// The deviations by which neighbouring residuals have the same sign more often than by chance.
/// Without this rule, the corpus's two_scales takes its ripples for noise.
inline constexpr double kAgreementOfRipples = 4;
/// In the log likelihood, from which a further term stays although left-out errors hardly show it.
inline constexpr double kGainOfATerm = 10;

// Outputs that borrow

/// An output may lend if it has this many times the observations, and leaves less than this share
/// of the borrower's variance.
inline constexpr double kSurplusOfALender = 1.2;
inline constexpr double kUnborrowedShare = 0.9;
/// The factor on the left-out error, and the gain in the log likelihood, that a link must reach.
inline constexpr double kGainOfALink = 0.7;
inline constexpr double kEvidenceOfALink = 4;

// The race

/// Up to this many sites the exact process takes them all, in seconds.
inline constexpr double kMostWholeSites = 2500;
/// From this error up, its rivals get their whole share of the budget. On ridges at 2400 sites,
/// learned frequencies then win.
inline constexpr double kPoorScore = 0.05;
/// Few tables have more digits than this, so the race stops there.
inline constexpr double kEasyScore = 1e-5;
/// A forecast must be below this share of the best error to be worth a larger fit.
inline constexpr double kWorthwhileShare = 0.98;
/// The factor on the best error, and the share of the leader's next cost, within which a rival goes
/// first. Without that, terrain at 6000 sites has 1.5 times the error, in three times the time.
inline constexpr double kCloseRival = 2;
inline constexpr double kCheapShare = 0.3;
/// More members of an ensemble gain less than larger ones did. At 1, a fit of pol takes 1.4 times
/// as long for the same model.
inline constexpr double kOptimismOfMoreMembers = 0.4;
/// Factors on a candidate's score. The whole exact fit is judged on every site, and its rivals on a
/// tenth, where luck alone can gain this much.
inline constexpr double kWholePenalty = 0.8;
/// Held-out errors hardly show what more rows gain where noise is most of them.
inline constexpr double kPartialPenalty = 1.01;
/// At equal errors the exact process wins, for its band.
inline constexpr double kFeaturePenalty = 1.003;
/// What one exact solve may take. By default that is 24,000 observations.
inline constexpr double kExactShareOfBudget = 0.36;
/// With less, every exact size keeps the rough tuning, since a fine one takes 2 to 7 seconds.
inline constexpr double kBudgetOfFineTuning = 30;
/// Of the memory, for a candidate's matrices. The rest holds the data and the best model so far.
inline constexpr double kWorkingShare = 0.625;
/// Noise within this factor, in its variance, of what normal equations can hold may be their
/// rounding.
inline constexpr double kHeadroomOfQr = 100;
/// Of a solve whose result is only compared with held-out rows.
inline constexpr double kRoughTolerance = 1e-4;
/// Grids and learned frequencies need only a rough spectrum, and so do a race's first sizes.
inline constexpr Index kRoughFrequencies = 64;
/// For each frequency. With more, a grid that the caller names takes a rough spectrum too.
inline constexpr Index kSitesOfAFullGrid = 100;
/// The observations that stand for all the others near a point, where there are too many to factor.
inline constexpr Index kNeighbourRows = 256;

// Collocation. A score is a relative residual, and the figures are from the problems of
// tests/unit/equations_test.cpp and others like them.

inline constexpr Index kFirstBandSize = 16;
/// Rounding leaves about this much, and a solution's error is then under 1e-12.
inline constexpr double kRoundingScore = 1e-12;
/// Above this, residuals are reported, and a ridge of their size is tried.
inline constexpr double kSoundScore = 1e-6;
/// Above this, the band may resolve nothing yet, so a search scans and goes on growing.
inline constexpr double kUnresolvedScore = 1e-2;
/// What other radii must bring the score under, and what twice the frequencies must divide it by.
inline constexpr double kGainOfABand = 0.9;
inline constexpr double kGainOfADoubling = 1.5;
/// With less gain than this, a much wider band is tried. Without that, Laplace's equation in a disc
/// can end at 1e-4.
inline constexpr double kStalledGain = 10;
/// A search that has cost less goes on growing although it gains nothing. Without that, Poisson's
/// equation in ten inputs ends with an error of 0.3.
inline constexpr double kSecondsOfAPlateau = 1;
/// With more inputs, the shape of the band comes only from the solution's derivatives.
inline constexpr Index kInputsOfAShape = 4;
/// An output is undetermined if it keeps this share of its prior deviation, and if that is this
/// many times the score.
inline constexpr double kOpenShare = 1e-2;
inline constexpr double kMostAmplification = 1e3;
/// While Newton's steps are larger than this, the band is searched anew and only roughly.
inline constexpr double kRoughStep = 3e-2;
/// Within this factor of the linear problem's residual, the nonlinear one's cannot fall.
inline constexpr double kNearFloor = 2;
inline constexpr Index kMostNewtonSteps = 50;

// The band

/// Against a narrower band, the model's own claim counts as this many errors. Without it, the band
/// of ten points in three inputs holds 0.83 of the values in place of 0.84.
inline constexpr double kScoresOfTheModel = 10;
/// What a support may add on held-out rows, over the band's own variance there.
inline constexpr double kSupportShare = 1;

// Screening. Scores are errors over their usual size.

/// Normal errors are beyond this once in 2000.
inline constexpr double kOrdinaryResidual = 3.5;
/// The least score of an outlier where errors are mostly noise, and where they are not. With the
/// second for both, 44 of 140 outliers of 9 to 30 deviations are found, in place of 137.
inline constexpr double kNoisyOutlier = 6;
inline constexpr double kExactOutlier = 10;
/// In noise this alone makes a suspect, since many outliers leave no gap. Without it 112 are found.
inline constexpr double kBeyondNoise = 5;
/// A neighbour's score within the first factor of a suspect's is a sign of a feature, and within
/// the second if the neighbour is extreme. Without these signs one error is 78 times as large, and
/// another, of wrong gradients, 90 times as small.
inline constexpr double kLikeResidual = 50;
inline constexpr double kLikeRise = 300;
/// Beyond this gap in the scores, one or two signs are chance. Without it, sentinels that are
/// neighbours stay, and ruin one fit.
inline constexpr double kWideGap = 30;
/// Smaller factors on a column of slopes are those of finite differences or of a frozen adjoint.
inline constexpr double kLeastSlopeFactor = 1.05;
/// How far beyond chance noise must vary to be reported. At 2, six more fits in a hundred warn.
inline constexpr double kUnevenDeviations = 4.5;
/// The score of an outlier in an update, where no refit can test a suspicion.
inline constexpr double kGrossResidual = 30;

}  // namespace drff::detail::policy
