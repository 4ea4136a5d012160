/* What the hardware can do: a callable bond rolled back by a plain loop, which the compiler
 * vectorises, over the nodes that jaxcredit uses. The risky short rate is two normal factors on a
 * flat curve, so its drift has a formula. Exercise is a hard minimum at the nearest slice. */

#include <math.h>
#include <stdlib.h>

typedef struct {
    double rate, a, sigma, b, eta, rho;
} Model;

static double decay(double speed, double t) { return -expm1(-speed * t) / speed; }

static double overlap(double a, double b, double t) {
    return (t - decay(a, t) - decay(b, t) + decay(a + b, t)) / (a * b);
}

/* The integral to t of the part of the short rate that is not random. */
static double drift(const Model *m, double t) {
    return m->rate * t + m->sigma * m->sigma * overlap(m->a, m->a, t) / 2 +
           m->eta * m->eta * overlap(m->b, m->b, t) / 2 +
           m->rho * m->sigma * m->eta * overlap(m->a, m->b, t);
}

/* Each child's probability and its two derivatives by the mean, times the step's discount. */
static void branch(int n, double speed, double dx, double dt, double bands[3][3][n]) {
    for (int i = 0; i < n; i++) {
        double mean = fmax(-1, fmin(1, (i - n / 2) * expm1(-speed * dt)));
        double second = fmin(1, 1.0 / 3 + mean * mean);
        double p[3][3] = {{(second - mean) / 2, 1 - second, (second + mean) / 2},
                          {mean - 0.5, -2 * mean, mean + 0.5},
                          {1, -2, 1}};
        for (int c = 0; c < 3; c++) {
            double discount = exp(-(i - n / 2 + (c - 1) / 2.0) * dx * dt);
            for (int d = 0; d < 3; d++) bands[d][c][i] = p[d][c] * discount;
        }
    }
}

/* Read the rows off by cubics at `shrink` times their spacing, and transpose. */
static void regrid(int n, double shrink, double from[][n + 2], double to[][n + 2]) {
    for (int i = 0; i < n; i++) {
        double place = n / 2 + (i - n / 2) * shrink;
        int k = fmax(0, fmin(n - 4, floor(place) - 1));
        double u = place - k;
        double w[4] = {-(u - 1) * (u - 2) * (u - 3) / 6, u * (u - 2) * (u - 3) / 2,
                       -u * (u - 1) * (u - 3) / 2, u * (u - 1) * (u - 2) / 6};
        for (int j = 1; j <= n; j++)
            to[j][i + 1] = w[0] * from[k + 1][j] + w[1] * from[k + 2][j] + w[2] * from[k + 3][j] +
                           w[3] * from[k + 4][j];
    }
}

/* Children beyond the edge take the edge's value. */
static void surround(int n, double values[][n + 2]) {
    for (int j = 0; j < n + 2; j++) values[0][j] = values[1][j], values[n + 1][j] = values[n][j];
    for (int i = 0; i < n + 2; i++) values[i][0] = values[i][1], values[i][n + 1] = values[i][n];
}

/* The slice is taken as one long row, which leaves no short remainder at the end of each. */
static void step(long row, long size, double scale, const double *restrict weights,
                 const double *restrict later, double *restrict now) {
    for (long k = 0; k < size - 2; k++) {
        double sum = 0;
        for (int a = 0; a < 3; a++)
            for (int b = 0; b < 3; b++)
                sum += weights[(3 * a + b) * size + k] * later[k + a * row + b];
        now[k + row + 1] = scale * sum;
    }
}

/* The value of a bond that pays `coupon` at `times`, and is callable at par from `first_call`. */
double callable(const Model *m, int stages, const double *ends, int steps, int n, int dates,
                const double *times, double coupon, double first_call) {
    double(*weights)[n][n + 2] = calloc(9, sizeof *weights);
    double(*values)[n + 2] = calloc(n + 2, sizeof *values);
    double(*spare)[n + 2] = calloc(n + 2, sizeof *spare);
    double x[3][3][n], y[3][3][n], along[n], later_dx = 0, later_dy = 0;
    int date = dates - 1;

    for (int stage = stages - 1; stage >= 0; stage--) {
        double start = stage ? ends[stage - 1] : 0, dt = (ends[stage] - start) / steps;
        double dx = m->sigma * sqrt(3 * decay(2 * m->a, dt));
        double dy = m->eta * sqrt(3 * decay(2 * m->b, dt));
        double c = m->rho * m->sigma * m->eta * decay(m->a + m->b, dt) / (dx * dy);
        if (later_dx) {
            regrid(n, dx / later_dx, values, spare);
            regrid(n, dy / later_dy, spare, values);
        }
        later_dx = dx, later_dy = dy;
        branch(n, m->a, dx, dt, x);
        branch(n, m->b, dy, dt, y);
        for (int i = 0; i < n; i++)
            for (int a = 0; a < 3; a++)
                for (int b = 0; b < 3; b++)
                    for (int j = 0; j < n; j++)
                        weights[3 * a + b][i][j] = x[0][a][i] * y[0][b][j] +
                                                   c * x[1][a][i] * y[1][b][j] +
                                                   c * c / 2 * x[2][a][i] * y[2][b][j];

        for (int k = steps;; k--) {
            double t = start + k * dt, here = drift(m, t);
            for (; date >= 0 && times[date] >= (k ? t - dt / 2 : t); date--) {
                double gap = times[date] - t, base = exp(here - drift(m, times[date]));
                double most = times[date] >= first_call ? 1 : 1e9, principal = date == dates - 1;
                for (int j = 0; j < n; j++) along[j] = exp(-(j - n / 2) * dy * gap);
                for (int i = 0; i < n; i++) {
                    double across = base * exp(-(i - n / 2) * dx * gap);
                    for (int j = 0; j < n; j++) {
                        double unit = across * along[j], held = values[i + 1][j + 1];
                        held = held < most * unit ? held : most * unit;
                        values[i + 1][j + 1] = held + (coupon + principal) * unit;
                    }
                }
            }
            if (!k) break;
            surround(n, values);
            step(n + 2, n * (n + 2), exp(drift(m, t - dt) - here), **weights, *values, *spare);
            void *used = values;
            values = spare, spare = used;
        }
    }
    double value = values[n / 2 + 1][n / 2 + 1];
    free(weights), free(values), free(spare);
    return value;
}
