#[allow(unused_imports)]
pub use std::hint::select_unpredictable as select;

/// Division that never fails: it wraps, and by zero it gives zero.
pub trait Number: Copy + PartialOrd {
    fn quotient(self, by: Self) -> Self;
    fn remainder(self, by: Self) -> Self;
}

impl Number for i64 {
    #[inline]
    fn quotient(self, by: Self) -> Self {
        if by == 0 { 0 } else { self.wrapping_div(by) }
    }

    #[inline]
    fn remainder(self, by: Self) -> Self {
        if by == 0 { 0 } else { self.wrapping_rem(by) }
    }
}

impl Number for f64 {
    #[inline]
    fn quotient(self, by: Self) -> Self {
        if by == 0.0 { 0.0 } else { self / by }
    }

    #[inline]
    fn remainder(self, by: Self) -> Self {
        if by == 0.0 { 0.0 } else { self % by }
    }
}

/// `a`, unless `b` is less: unlike `f64::min`, it is exact about NaN and the sign of zero.
#[inline]
pub fn min<T: Number>(a: T, b: T) -> T {
    if b < a { b } else { a }
}

/// `a`, unless `b` is greater.
#[inline]
pub fn max<T: Number>(a: T, b: T) -> T {
    if b > a { b } else { a }
}
