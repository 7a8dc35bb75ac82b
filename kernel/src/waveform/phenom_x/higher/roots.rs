//! The roots of a polynomial of degree five at most, as the eigenvalues of its companion matrix.
//!
//! The matrix is balanced (Parlett and Reinsch 1969) and reduced by Francis's double-shift QR steps (Golub and
//! Van Loan, *Matrix Computations*, section 7.5). LALSuite does the same, so the roots come in the same order.

use num_complex::Complex64;
use num_traits::Float;

const DEGREE: usize = 5;

/// The first root takes about ten steps. The search ends if this many find none, as for a NaN.
const MOST_STEPS: usize = 60;

/// The roots in the order in which they split off the matrix. A real one has an imaginary part of exactly zero.
pub(super) struct Roots {
    /// Upper Hessenberg. Its leading `size` rows and columns hold the roots that are yet to be found.
    matrix: [[f64; DEGREE]; DEGREE],
    size: usize,
    /// The second of two roots that split off together.
    partner: Option<Complex64>,
}

impl Roots {
    /// Of `Σ coefficients[k] xᵏ`.
    pub fn new(coefficients: [f64; DEGREE + 1]) -> Self {
        let size = coefficients.iter().rposition(|&coefficient| coefficient != 0.0).unwrap_or(0);
        let mut matrix = [[0.0; DEGREE]; DEGREE];
        for row in 0..size {
            matrix[row][size - 1] = -coefficients[row] / coefficients[size];
            if row > 0 {
                matrix[row][row - 1] = 1.0;
            }
        }
        let is_finite = matrix.as_flattened().iter().all(|entry| entry.is_finite());
        let mut roots = Self { matrix, size: if is_finite { size } else { 0 }, partner: None };
        while (0..roots.size).fold(false, |changed, k| roots.balance(k) | changed) {}
        roots
    }

    /// Scales row and column `k` by a power of two, if that brings their norms closer.
    fn balance(&mut self, k: usize) -> bool {
        let others = || (0..DEGREE).filter(|&other| other != k);
        let row: f64 = others().map(|other| self.matrix[k][other].abs()).sum();
        let column: f64 = others().map(|other| self.matrix[other][k].abs()).sum();
        if !(row / column).is_normal() {
            return false;
        }
        let mut factor = 1.0;
        while 2.0 * column * factor * factor < row {
            factor *= 2.0;
        }
        while column * factor * factor > 2.0 * row {
            factor *= 0.5;
        }
        let is_better = row + column * factor * factor < 0.95 * (row + column) * factor;
        if is_better {
            for other in others() {
                self.matrix[k][other] *= factor.recip();
                self.matrix[other][k] *= factor;
            }
        }
        is_better
    }

    /// One QR step on the block from row `first` on, with two shifts that have this `sum` and `product`.
    fn step(&mut self, first: usize, sum: f64, product: f64) {
        let h = &self.matrix;
        let (corner, below) = (h[first][first], h[first + 1][first]);
        let bulge = [
            corner * (corner - sum) + product + h[first][first + 1] * below,
            below * (corner + h[first + 1][first + 1] - sum),
            below * h[first + 2][first + 1],
        ];
        self.reflect::<0, 3>(first, bulge);
        self.reflect::<1, 3>(first, bulge);
        self.reflect::<2, 3>(first, bulge);
        self.reflect::<3, 2>(first, bulge);
    }

    /// Chases the bulge one row down, by a reflection of the `N` rows and columns from `K` on.
    #[inline(always)]
    fn reflect<const K: usize, const N: usize>(&mut self, first: usize, initial: [f64; 3]) {
        if K < first || K + 1 >= self.size {
            return;
        }
        let h = &mut self.matrix;
        let mut normal: [f64; N] =
            core::array::from_fn(|n| if K == first { initial[n] } else { h[K + n][K - 1] });
        let dot = |a: [f64; N], b: [f64; N]| (1..N).fold(a[0] * b[0], |sum, n| sum + a[n] * b[n]);
        let length = dot(normal, normal).sqrt().copysign(normal[0]);
        if length == 0.0 {
            return;
        }
        normal[0] += length;
        let scale = (length * normal[0]).recip();
        let along: [f64; DEGREE] =
            core::array::from_fn(|column| scale * dot(normal, core::array::from_fn(|n| h[K + n][column])));
        for (row, component) in h[K..].iter_mut().zip(normal) {
            (K..DEGREE).for_each(|column| row[column] -= along[column] * component);
        }
        for row in &mut h[..DEGREE.min(K + 4)] {
            let along = scale * dot(normal, core::array::from_fn(|n| row[K + n]));
            (0..N).for_each(|n| row[K + n] -= along * normal[n]);
        }
        if K > first {
            (0..N).for_each(|n| h[K + n][K - 1] = if n == 0 { -length } else { 0.0 });
        }
    }
}

impl Iterator for Roots {
    type Item = Complex64;

    fn next(&mut self) -> Option<Complex64> {
        if self.partner.is_some() {
            return self.partner.take();
        }
        let last = self.size.checked_sub(1)?;
        for steps in 0..MOST_STEPS {
            let h = &self.matrix;
            let splits =
                |k: usize| h[k][k - 1].abs() <= f64::EPSILON * (h[k - 1][k - 1].abs() + h[k][k].abs());
            let first = (1..=last).rfind(|&k| splits(k)).unwrap_or(0);
            if first > 0 {
                self.matrix[first][first - 1] = 0.0;
            }
            let h = &self.matrix;
            if first == last {
                self.size -= 1;
                return Some(h[last][last].into());
            }
            let (upper, lower, coupling) =
                (h[last - 1][last - 1], h[last][last], h[last][last - 1] * h[last - 1][last]);
            if first + 1 == last {
                let (middle, half_gap) = (0.5 * (upper + lower), 0.5 * (upper - lower));
                let square = half_gap * half_gap + coupling;
                let root = square.abs().sqrt().copysign(half_gap);
                let offset = if square > 0.0 { Complex64::new(root, 0.0) } else { Complex64::new(0.0, root) };
                (self.size, self.partner) = (first, Some(middle + offset));
                return Some(middle - offset);
            }
            if steps > 0 && steps % 10 == 0 {
                // Wilkinson's exceptional shifts break a cycle.
                let spread = h[last][last - 1].abs() + h[last - 1][last - 2].abs();
                let centre = lower + 0.75 * spread;
                self.step(first, 2.0 * centre, centre * centre + 0.4375 * spread * spread);
            } else {
                self.step(first, upper + lower, upper * lower - coupling);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_root_is_found() {
        let (one, i) = (Complex64::ONE, Complex64::I);
        // (x − 3)(x + 1)(x − 2)(x² + 1), and x⁴ − 1, on which the plain shifts cycle.
        let quintic: &[_] = &[3.0 * one, -one, 2.0 * one, i, -i];
        let cases = [
            ([6.0, 1.0, 2.0, 2.0, -4.0, 1.0], quintic),
            ([-1.0, 0.0, 0.0, 0.0, 1.0, 0.0], &[one, -one, i, -i]),
        ];
        for (coefficients, expected) in cases {
            assert_eq!(Roots::new(coefficients).count(), expected.len());
            for root in expected {
                let is_it =
                    |found: Complex64| (found - root).norm() < 1e-13 && (found.im == 0.0) == (root.im == 0.0);
                assert!(Roots::new(coefficients).any(is_it), "{root}");
            }
        }
        assert_eq!(Roots::new([1.0, f64::NAN, 1.0, 1.0, 0.0, 0.0]).count(), 0);
    }
}
