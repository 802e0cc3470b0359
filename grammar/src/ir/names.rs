//! Names for the locals and functions that a rewrite makes up, built from the user's own.

use itertools::Itertools;

/// `wish`, or else `wish` with the first number that makes it free.
pub fn unused(wish: String, is_taken: impl Fn(&str) -> bool) -> String {
    let separator = if wish.ends_with(|last: char| last.is_ascii_digit()) { "_" } else { "" };
    let mut candidates =
        [wish.clone()].into_iter().chain((2..).map(|number: usize| format!("{wish}{separator}{number}")));
    candidates.find(|name| !is_taken(name)).unwrap_or(wish)
}

/// `MinWidth` as `min_width`.
pub fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut after_lower = false;
    for letter in name.chars() {
        if letter.is_uppercase() && after_lower {
            snake.push('_');
        }
        after_lower = letter.is_lowercase() || letter.is_numeric();
        snake.extend(letter.to_lowercase());
    }
    snake
}

/// The name of what a function gives for a child: `height_l`, or `item_height`.
pub fn result_name(callee: &str, child: &str) -> String {
    match child.split('_').map(str::len).max() {
        None | Some(0) => callee.to_owned(),
        Some(1..=2) => format!("{callee}_{child}"),
        Some(_) => format!("{child}_{callee}"),
    }
}

/// The name of the flag that says whether some functions run: `do_min_width`, or `do_fold_count`
/// for `FoldExpr` and `CountExpr`.
pub fn flag_name<'a>(functions: impl Iterator<Item = &'a str>) -> String {
    let names = functions.map(snake_case).unique().collect_vec();
    let whole = names.iter().map(String::as_str).collect_vec();
    let heads =
        whole.iter().filter_map(|name| name.split('_').find(|word| !word.is_empty())).unique().collect_vec();
    format!(
        "do_{}",
        joined_name(if whole.len() > 1 && heads.len() == whole.len() { &heads } else { &whole }).0
    )
}

/// The name of a function that does the work of several, and whether it mentions them all:
/// `OddEven`, `shift_sum`, `GrowTwice`, `AssignWidthsAndHeights` or `ParseAnd4Others`.
pub fn joined_name(names: &[&str]) -> (String, bool) {
    const LONGEST: usize = 36;
    let is_snake = names.iter().all(|name| !name.chars().any(char::is_uppercase));
    let join = |words: &[&str]| {
        if is_snake {
            return words.iter().map(|word| word.to_lowercase()).join("_");
        }
        let capitalized = |word: &&str| {
            word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect::<String>()
        };
        words
            .iter()
            .take(1)
            .map(|&word| word.to_owned())
            .chain(words.iter().skip(1).map(capitalized))
            .collect()
    };
    match names {
        [only] => ((*only).to_owned(), true),
        [first, second] if first == second => (join(&[first, "Twice"]), true),
        [first, ..] if names.iter().all_equal() => (join(&[first, &format!("Times{}", names.len())]), true),
        [first, second] if let Some(rest) = after_shared_word(first, second) => {
            (join(&[first, "And", rest]), true)
        }
        [first, _, _, ..] if names.len() > 4 || names.concat().chars().count() > LONGEST => {
            (join(&[first, "And", &(names.len() - 1).to_string(), "Others"]), false)
        }
        _ => (join(names), true),
    }
}

/// What follows the first word of `second`, if that is the first word of `first` too.
fn after_shared_word<'a>(first: &str, second: &'a str) -> Option<&'a str> {
    let word = |name: &str| {
        name.char_indices()
            .skip(1)
            .find(|&(_, letter)| letter == '_' || letter.is_uppercase())
            .map(|(end, _)| end)
    };
    let end =
        word(second).filter(|&end| end > 2 && word(first) == Some(end) && first[..end] == second[..end])?;
    Some(second[end..].trim_start_matches('_')).filter(|rest| !rest.is_empty())
}
