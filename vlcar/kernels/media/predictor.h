/* Linear predictors: fitting them by least squares, and storing their weights. Only fitting uses
 * floating point, and only its basic operations in a fixed order, so all machines agree. */
#ifndef VLC_PREDICTOR_H
#define VLC_PREDICTOR_H

#include "common/bits.h"

enum { PREDICTOR_MAX_TAPS = 65, PREDICTOR_MAX_SHIFT = 16, PREDICTOR_MAX_WEIGHT = 1 << 23 };

/* Predicts (sum of weights[i] * tap i + half) >> shift. */
typedef struct {
    unsigned taps, shift;
    int32_t weights[PREDICTOR_MAX_TAPS];
} Predictor;

/* Weighted sums of products over some samples. Index 0 is the sample and i + 1 its tap i. Only
 * sums[i][j] with j <= i is kept. */
typedef struct {
    unsigned taps;
    double samples;
    double floor; /* the squared error that rounding alone would leave */
    double sums[PREDICTOR_MAX_TAPS + 1][PREDICTOR_MAX_TAPS + 1];
} Moments;

void moments_clear(Moments *m, unsigned taps);
void moments_add(Moments *m, const Moments *other, double weight);

/* Fits a predictor with `fewest`, `fewest + step`, ... taps, whichever promises the fewest bits.
 * Returns its squared error. */
double predictor_fit(Predictor *p, const Moments *m, unsigned fewest, unsigned step);

double predictor_error(const Predictor *p, const Moments *m);

/* The bits that samples with this squared error take, up to a constant for each sample. */
double predictor_residual_bits(double error, double samples);

/* These handle the shift and the weights. The number of taps is the caller's to store. */
size_t predictor_bits(const Predictor *p);
void predictor_write(const Predictor *p, BitWriter *w);
int predictor_read(Predictor *p, unsigned taps, BitReader *r);

#endif
