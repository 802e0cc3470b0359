//! Sets of 64-bit integers, as sorted disjoint ranges, with exact wrapping arithmetic.

use itertools::Itertools;

/// The values that an integer term may still take. Both ends of a range are included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Ranges(Vec<(i64, i64)>);

impl Ranges {
    pub fn all() -> Ranges {
        Ranges::between(i64::MIN, i64::MAX)
    }

    pub fn between(least: i64, greatest: i64) -> Ranges {
        Ranges(vec![(least, greatest)])
    }

    pub fn below(bound: i64) -> Ranges {
        Ranges::between(bound, i64::MAX).complement()
    }

    /// How many ranges it consists of.
    pub fn pieces(&self) -> usize {
        self.0.len()
    }

    /// The least and the greatest member, unless the set is empty.
    pub fn bounds(&self) -> Option<(i64, i64)> {
        Some((self.0.first()?.0, self.0.last()?.1))
    }

    pub fn complement(&self) -> Ranges {
        let (mut gaps, mut next) = (Vec::new(), Some(i64::MIN));
        for &(least, greatest) in &self.0 {
            gaps.extend(next.filter(|&next| next < least).map(|next| (next, least - 1)));
            next = greatest.checked_add(1);
        }
        gaps.extend(next.map(|next| (next, i64::MAX)));
        Ranges(gaps)
    }

    pub fn intersect(&self, other: &Ranges) -> Ranges {
        let overlaps = self.0.iter().cartesian_product(&other.0).map(|(a, b)| (a.0.max(b.0), a.1.min(b.1)));
        Ranges(overlaps.filter(|(least, greatest)| least <= greatest).collect())
    }

    /// The set of `x + offset`, or of `-x + offset`, wrapping.
    pub fn image(&self, negated: bool, offset: i64) -> Ranges {
        let mut pieces = Vec::new();
        for &(least, greatest) in &self.0 {
            let (least, greatest) = if negated {
                (offset.wrapping_sub(greatest), offset.wrapping_sub(least))
            } else {
                (offset.wrapping_add(least), offset.wrapping_add(greatest))
            };
            if least <= greatest {
                pieces.push((least, greatest));
            } else {
                pieces.extend([(least, i64::MAX), (i64::MIN, greatest)]);
            }
        }
        pieces.sort_unstable();
        Ranges(pieces)
    }

    /// The set of those `x` whose [`Ranges::image`] lies in this one.
    pub fn preimage(&self, negated: bool, offset: i64) -> Ranges {
        self.image(negated, if negated { offset } else { offset.wrapping_neg() })
    }
}
