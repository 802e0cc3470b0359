//! Programs, slips and trees for tests and benchmarks.
//!
//! Everything is text in and text out, and the same seed always gives the same text. The crate
//! shares no code with Retreet, so it cannot share a misreading of the language either.
//!
//! ```
//! use retreet_generator::{Features, Members, arguments, program, random_tree, slip, trees};
//!
//! let text = program(7, Features { swaps: false, ..Features::ALL });
//! let wrong = slip(&text, 1);
//! let members = Members::declared_in(&text);
//! for tree in trees(&members, 3, 0).into_iter().chain([random_tree(&members, 40, 0)]) {
//!     // Run `text` and `wrong` on `tree`, with `arguments(&text, 0)`.
//! }
//! ```

mod expression;
pub mod families;
mod features;
mod layout;
mod outline;
mod pass;
mod pipeline;
mod program;
mod refactoring;
pub mod rust;
mod slip;
mod trees;

pub use features::Features;
pub use pipeline::pipeline;
pub use program::{arguments, program};
pub use refactoring::refactoring;
pub use slip::slip;
pub use trees::{Members, Type, random_tree, trees};

use fastrand::Rng;

/// The random choices that everything here is made by.
struct Dice(Rng);

impl Dice {
    fn new(seed: u64) -> Dice {
        // Neighbouring seeds must not give related choices.
        Dice(Rng::with_seed(Rng::with_seed(seed).u64(..)))
    }

    fn percent(&mut self, chance: u8) -> bool {
        self.0.u8(..100) < chance
    }

    /// A number from `low` to `high`, both included.
    fn between(&mut self, low: usize, high: usize) -> usize {
        self.0.u64(low as u64..=high as u64) as usize
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.between(0, options.len() - 1)].clone()
    }

    fn try_pick<T: Clone>(&mut self, options: &[T]) -> Option<T> {
        (!options.is_empty()).then(|| self.pick(options))
    }

    fn shuffle<T>(&mut self, items: &mut [T]) {
        self.0.shuffle(items);
    }
}
