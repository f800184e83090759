/* Eigenvectors of a reduced symmetric matrix from its eigenvalues, by the twisted factorizations of Fernando, and of
 * Parlett and Dhillon. Each costs a few passes over the diagonal, where the QL iteration rotates whole vectors.
 * Included by reflection_loops.h once for each width. Each lane has an eigenvalue, and a block has four vectors. */
#define EACH(l) AX_UNROLLED for (int l = 0; l < 4; l++)
#define MAGNITUDE(x) ((Doubles)((Words)(x) & ~AX_SIGN_BIT))
#define AWAY_FROM_ZERO(x) ((x) + (Doubles)(((Words)(x) & AX_SIGN_BIT) | (Words)SPLAT(0x1p-100 * t->norm)))

/* T - λ is factored from the top and from the bottom. Where the two meet with the least pivot γ, z is one, and
 * (T - λ) z is γ there and zero elsewhere. This leaves z with length one, and λ with Rayleigh's correction.
 * Returns whether every residual is that of rounding. `ratios` is room for another z. */
V_INLINE int V(twist)(const ax_tridiagonal *t, Doubles *values, Doubles (*z)[4], Doubles (*ratios)[4]) {
    const int64_t n = t->order;
    Doubles carried[4], least[4], meeting[4], squares[4];
    EACH(l) carried[l] = SPLAT(0.0), least[l] = SPLAT(INFINITY), meeting[l] = SPLAT(0.0);
    for (int64_t i = 0; i < n - 1; i++)
        EACH(l) {
            const Doubles pivot = (t->d[i] - values[l]) + carried[l];
            z[i][l] = -t->e[i] / AWAY_FROM_ZERO(pivot);
            carried[l] = z[i][l] * t->e[i];
        }
    EACH(l) carried[l] = z[n - 1][l] = SPLAT(0.0);
    for (int64_t i = n - 1; i >= 0; i--)
        EACH(l) {
            const double above = i ? t->e[i - 1] : 0.0;
            const Doubles pivot = (t->d[i] - values[l]) + carried[l], gamma = FMA(z[i ? i - 1 : 0][l], above, pivot);
            const Mask is_less = LESS(MAGNITUDE(gamma), MAGNITUDE(least[l]));
            least[l] = WHERE(is_less, gamma, least[l]), meeting[l] = WHERE(is_less, (double)i, meeting[l]);
            ratios[i][l] = -above / AWAY_FROM_ZERO(pivot);
            carried[l] = ratios[i][l] * above;
        }
    EACH(l) carried[l] = squares[l] = SPLAT(0.0);
    for (int64_t i = n - 1; i >= 0; i--)
        EACH(l) z[i][l] = carried[l] = WHERE(EQUAL(meeting[l], (double)i), 1.0, z[i][l] * carried[l]);
    for (int64_t i = 0; i < n; i++)
        EACH(l) {
            z[i][l] = carried[l] = WHERE(LESS(meeting[l], (double)i), ratios[i][l] * carried[l], z[i][l]);
            squares[l] = FMA(carried[l], carried[l], squares[l]);
        }
    int failed = 0;
    EACH(l) {
        const Doubles scale = 1.0 / V(sqrt)(squares[l]);
        for (int64_t i = 0; i < n; i++) z[i][l] *= scale;
        values[l] += least[l] / squares[l];
        failed |= V(any)(NOT_LESS(MAGNITUDE(least[l]) * scale, 0x1p-48 * t->norm) | NOT_LESS(0.0, scale));
    }
    return !failed;
}

/* z becomes H_0 H_1 ... z. The pass that applies one reflection forms the inner products for the next. */
V_INLINE void V(reflect_back)(const ax_matrix *reflectors, const double *taus, Doubles (*z)[4]) {
    const int64_t n = reflectors->columns;
    Doubles overlaps[4], factors[4];
    EACH(l) overlaps[l] = z[n - 1][l];
    for (int64_t j = n - 2; j >= 0; j--) {
        const double *v = &AX_ENTRY(*reflectors, j, 0), *next = j ? v - reflectors->down : v;
        EACH(l) factors[l] = -taus[j] * overlaps[l], overlaps[l] = SPLAT(0.0);
        for (int64_t i = j; i < n; i++) {
            const Doubles own = SPLAT(v[i]), following = SPLAT(next[i]);
            EACH(l) {
                z[i][l] = FMA(own, factors[l], z[i][l]);
                overlaps[l] = FMA(following, z[i][l], overlaps[l]);
            }
        }
    }
}

/* Returns how many of the `count` eigenvectors it has found, or zero. They are the columns of `found`, in `room`. */
V_TARGET static int64_t V(some_eigenvectors)(
    const ax_tridiagonal *t, const ax_matrix *reflectors, const double *taus, const double *values, int64_t count,
    double *room, ax_matrix *found) {
    Doubles(*z)[4] = (Doubles(*)[4])(room + (-(uintptr_t)room / sizeof(double) & 7)), block[4];
    EACH(l) for (int k = 0; k < AX_LANES; k++) block[l][k] = values[AX_MIN(l * AX_LANES + k, count - 1)];
    for (int tries = 0; !V(twist)(t, block, z, z + t->order); tries++)
        if (tries == 2) return 0;
    V(reflect_back)(reflectors, taus, z);
    *found = (ax_matrix){(double *)z, t->order, AX_MIN(count, 4 * AX_LANES), 4 * AX_LANES, 1};
    return found->columns;
}

#undef EACH
#undef MAGNITUDE
#undef AWAY_FROM_ZERO
