//! The choice of vector instructions, and complex arithmetic on vectors.
//!
//! A loop is written once, generic over `S: Simd`, on eight `f64` or sixteen `f32` lanes. It and all that
//! it calls must be `#[inline(always)]`, closures included, or they are compiled without the instructions.

use core::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x16, f64x8};

/// Arrays that vector loops run over are padded to a multiple of this length.
pub(crate) const PADDING: usize = 16;

/// Sixteen single-precision numbers in memory.
pub(crate) type Lanes = [f32; PADDING];

/// `count`, rounded up to whole vectors.
pub(crate) const fn padded(count: usize) -> usize {
    count.div_ceil(PADDING).saturating_mul(PADDING)
}

/// The vector instructions that the kernel's loops run on. Holding one proves that the processor has them.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(pub(crate) Backend);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

impl InstructionSet {
    /// Plain arithmetic, which every processor has.
    pub const SCALAR: Self = Self(Backend::Scalar);

    /// The best set available: found at run time with the `std` feature, else from the compilation target.
    pub fn detect() -> Self {
        Self::available().next().unwrap_or(Self::SCALAR)
    }

    /// Every set that this processor can run, best first.
    pub fn available() -> impl Iterator<Item = Self> {
        let _level = Level::try_detect().unwrap_or(Level::baseline());
        [
            #[cfg(target_arch = "x86_64")]
            _level.as_avx512().map(Backend::Avx512),
            #[cfg(target_arch = "x86_64")]
            _level.as_avx2().map(Backend::Avx2),
            #[cfg(target_arch = "aarch64")]
            _level.as_neon().map(Backend::Neon),
            Some(Backend::Scalar),
        ]
        .into_iter()
        .flatten()
        .map(Self)
    }

    /// `"AVX-512"`, `"AVX2"`, `"NEON"` or `"scalar"`.
    pub const fn name(self) -> &'static str {
        match self.0 {
            Backend::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2(_) => "AVX2",
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "aarch64")]
            Backend::Neon(_) => "NEON",
        }
    }
}

/// Compiles `$body` once for each instruction set, and runs the copy for `$set` with its token in `$simd`.
macro_rules! dispatch {
    ($set:expr, $simd:ident => $body:expr) => {
        match $set.0 {
            $crate::math::simd::Backend::Scalar => {
                let $simd = fearless_simd::Fallback::new();
                $crate::math::simd::out_of_line(
                    #[inline(always)]
                    || $body,
                )
            }
            #[cfg(target_arch = "x86_64")]
            $crate::math::simd::Backend::Avx2($simd) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::math::simd::Backend::Avx512($simd) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::math::simd::Backend::Neon($simd) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
        }
    };
}
pub(crate) use dispatch;

/// Keeps the scalar copy of a loop, and its stack frame, out of the function that dispatches.
#[inline(never)]
pub(crate) fn out_of_line<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// The vector at `values[index..]`.
#[inline(always)]
pub(crate) fn load<S: Simd, V: SimdBase<S>>(simd: S, values: &[V::Element], index: usize) -> V {
    V::from_slice(simd, &values[index..index + V::LEN])
}

/// Writes `vector` to `values[index..]`.
#[inline(always)]
pub(crate) fn store<S: Simd, V: SimdBase<S>>(vector: V, values: &mut [V::Element], index: usize) {
    vector.store_slice(&mut values[index..index + V::LEN]);
}

/// 0, 1, … 15.
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::load_array(
        simd,
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 13.0, 14.0, 15.0],
    )
}

/// 0, 1, … 7.
#[inline(always)]
pub(crate) fn wide_lane_numbers<S: Simd>(simd: S) -> f64x8<S> {
    f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

/// `Σ coefficients[k] xᵏ` by Horner's rule.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, V: SimdFloat<S>, const N: usize>(
    x: V,
    coefficients: &[V::Element; N],
) -> V {
    let simd = x.token();
    let mut sum = V::splat(simd, coefficients[N - 1]);
    for k in (0..N - 1).rev() {
        sum = sum.mul_add(x, V::splat(simd, coefficients[k]));
    }
    sum
}

macro_rules! complex_vector {
    ($(#[$doc:meta])* $name:ident, $vector:ident, $real:ty) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub(crate) struct $name<S: Simd> {
            pub re: $vector<S>,
            pub im: $vector<S>,
        }

        impl<S: Simd> $name<S> {
            #[inline(always)]
            pub fn splat(simd: S, value: num_complex::Complex<$real>) -> Self {
                Self { re: $vector::splat(simd, value.re), im: $vector::splat(simd, value.im) }
            }

            #[inline(always)]
            pub fn zero(simd: S) -> Self {
                Self::splat(simd, num_complex::Complex::ZERO)
            }

            #[inline(always)]
            pub fn conj(self) -> Self {
                Self { re: self.re, im: -self.im }
            }

            #[inline(always)]
            pub fn scale(self, factor: $vector<S>) -> Self {
                Self { re: self.re * factor, im: self.im * factor }
            }

            #[inline(always)]
            pub fn norm_sqr(self) -> $vector<S> {
                self.re.mul_add(self.re, self.im * self.im)
            }

            /// `self · factor + sum`, for a real factor.
            #[inline(always)]
            pub fn scale_add(self, factor: $vector<S>, sum: Self) -> Self {
                Self { re: self.re.mul_add(factor, sum.re), im: self.im.mul_add(factor, sum.im) }
            }

            /// `self · factor + sum`.
            #[inline(always)]
            pub fn mul_add(self, factor: Self, sum: Self) -> Self {
                Self {
                    re: self.re.mul_add(factor.re, (-self.im).mul_add(factor.im, sum.re)),
                    im: self.re.mul_add(factor.im, self.im.mul_add(factor.re, sum.im)),
                }
            }

            #[inline(always)]
            pub fn reduce_sum(self) -> num_complex::Complex<$real> {
                num_complex::Complex::new(self.re.reduce_sum(), self.im.reduce_sum())
            }
        }

        impl<S: Simd> Add for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn add(self, other: Self) -> Self {
                Self { re: self.re + other.re, im: self.im + other.im }
            }
        }

        impl<S: Simd> Sub for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                Self { re: self.re - other.re, im: self.im - other.im }
            }
        }

        impl<S: Simd> Mul for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn mul(self, other: Self) -> Self {
                Self {
                    re: self.re.mul_sub(other.re, self.im * other.im),
                    im: self.re.mul_add(other.im, self.im * other.re),
                }
            }
        }
    };
}

complex_vector!(
    /// Eight double-precision complex numbers.
    Complex64x8, f64x8, f64
);
complex_vector!(
    /// Sixteen single-precision complex numbers.
    Complex32x16, f32x16, f32
);

/// Sixteen single-precision complex numbers in memory.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct ComplexBlock {
    pub re: [f32; PADDING],
    pub im: [f32; PADDING],
}

impl ComplexBlock {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Complex32x16<S> {
        Complex32x16 { re: f32x16::load_array(simd, self.re), im: f32x16::load_array(simd, self.im) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Complex32x16<S>) {
        (self.re, self.im) = (value.re.to_array(), value.im.to_array());
    }
}
