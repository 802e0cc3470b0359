//! The parts of the language that a generated program may use.

use crate::Dice;

macro_rules! features {
    ($($(#[$doc:meta])* $name:ident: $chance:literal,)*) => {
        /// What a program may use. Most use only a few of the features that they are allowed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct Features {
            $($(#[$doc])* pub $name: bool,)*
        }

        impl Features {
            /// The whole language.
            pub const ALL: Features = Features { $($name: true,)* };
            /// Plain passes over the integer fields of a binary tree.
            pub const NONE: Features = Features { $($name: false,)* };

            /// Some of these features, each with its own chance in percent. Where only one or two
            /// are allowed, they are what a test is about, and every program gets them.
            pub(crate) fn sample(self, dice: &mut Dice) -> Features {
                let allowed = 0 $(+ usize::from(self.$name))*;
                let boost = if allowed <= 2 { 100 } else { dice.pick(&[0, 0, 0, 0, 10, 40]) };
                Features { $($name: self.$name && dice.percent($chance + boost),)* }
            }
        }
    };
}

features! {
    /// Passes of two or three functions that call each other.
    mutual_recursion: 15,
    /// Parameters of traversals.
    parameters: 35,
    /// Results of traversals, tuples among them.
    results: 35,
    /// Traversal calls inside values.
    calls_in_values: 12,
    /// Conditions on stores and calls, with `&&`, `||` and `!`. Some exclude each other, by a field
    /// `kind` that nothing writes.
    guards: 35,
    /// Branches that each go down in a way of their own.
    branches: 12,
    /// Returns before the end of a function.
    early_returns: 12,
    /// Functions that stay on their caller's node.
    helpers: 12,
    /// Loads, stores and calls more than one step away.
    long_paths: 12,
    /// One to four named children, rather than `l` and `r`.
    other_children: 25,
    /// A traversal that starts another at every node.
    nested_traversals: 6,
    /// Permutations of children: plain, guarded, through a temporary, and of three.
    swaps: 12,
    /// Lists of children, and loops over them.
    lists: 25,
    /// Float fields, parameters and results.
    floats: 15,
    /// String fields.
    strings: 12,
    /// Host functions.
    externs: 8,
    /// Comments.
    comments: 15,
    /// Parallel arms, and with `lists` also `parallel for`. Only these can make a program race.
    arms: 22,
    /// Parameters of `Main`, which are integers.
    entry_parameters: 15,
}
