//! Small mistakes in Rust, of the kind that a wrong fusion would make. Some are harmless, and some do not compile.

use std::ops::Range;

use itertools::Itertools;

use super::END_OF_TREE;
use super::text::words;
use crate::Dice;

/// Each is replaced by the other.
const OPPOSITES: [(&str, &str); 24] = [
    (" > ", " >= "),
    (" == ", " != "),
    (" && ", " || "),
    (" + ", " - "),
    (" += ", " = "),
    (" += ", " -= "),
    ("if !", "if "),
    ("true", "false"),
    ("break", "continue"),
    ("left", "right"),
    ("kids", "parts"),
    (".a", ".b"),
    (".0", ".1"),
    ("low", "high"),
    ("max(", "min("),
    ("any(", "all("),
    (".iter()", ".iter().rev()"),
    (".iter_mut()", ".iter_mut().rev()"),
    ("-0.0", "0.0"),
    (": i64 =", ": i8 ="),
    ("as i32", "as u8"),
    ("let _guard", "let _"),
    ("Pair", "Many"),
    ("feature = \"extra\"", "not(feature = \"extra\")"),
];

/// `text` with one slip after the module `tree`, most often in a line that `original` does not have.
pub fn slip(original: &str, text: &str, seed: u64) -> Option<String> {
    let dice = &mut Dice::new(seed);
    let start = text.find(END_OF_TREE)? + END_OF_TREE.len();
    let lines = text[start..].lines().collect_vec();
    let is_code = |&index: &usize| {
        lines[index].starts_with(' ')
            && !lines[index].contains("fn ")
            && !lines[index].trim().starts_with(['/', '}'])
    };
    let code = (0..lines.len()).filter(is_code).collect_vec();
    let new = code.iter().copied().filter(|&index| !original.contains(lines[index].trim())).collect_vec();
    (0..50).find_map(|_| {
        // A statement that was only moved is found by being near a new one.
        let near = dice
            .try_pick(&new)
            .filter(|_| dice.percent(85))
            .map(|index| (index + dice.between(0, 6)).saturating_sub(3));
        let index = near.or_else(|| dice.try_pick(&code)).filter(|index| code.contains(index))?;
        let slipped = if dice.percent(55) {
            restructured(dice, &lines, index)?
        } else {
            reworded(dice, &lines, index)?
        };
        Some(format!("{}{slipped}\n", &text[..start])).filter(|slipped| slipped.trim_end() != text.trim_end())
    })
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

/// The lines of the statement that starts at a line.
fn statement(lines: &[&str], first: usize) -> Option<Range<usize>> {
    let depth = indentation(
        lines.get(first).filter(|line| !line.trim().starts_with(['}', ')', '.']) && !line.contains("=>"))?,
    );
    let inside = (first..lines.len()).take_while(|&index| indentation(lines[index]) >= depth);
    let last = inside
        .into_iter()
        .find(|&index| indentation(lines[index]) == depth && lines[index].ends_with([';', '}']))?;
    Some(first..last + 1)
}

/// Drops, doubles or moves a statement, or takes it out of its guard.
fn restructured(dice: &mut Dice, lines: &[&str], index: usize) -> Option<String> {
    let own = statement(lines, index)?;
    let (before, moved, after) = (&lines[..own.start], &lines[own.clone()], &lines[own.end..]);
    let is_guard = moved[0].trim().starts_with("if ")
        && !moved.iter().any(|line| line.contains("else"))
        && moved.len() > 2;
    let parts: Vec<&[&str]> = match dice.between(0, 9) {
        0 if !moved[0].trim().starts_with("let ") => vec![before, after],
        1 => vec![before, moved, moved, after],
        2 if is_guard => vec![before, &moved[1..moved.len() - 1], after],
        3 if after.first()?.trim() == "}" => vec![before, &after[..1], moved, &after[1..]],
        4 if after.first()?.trim().starts_with(['i', 'f']) && after[0].ends_with('{') => {
            vec![before, &after[..1], moved, &after[1..]]
        }
        5 if before.last()?.trim().starts_with(['i', 'f'])
            && !before.last()?.contains("fn ")
            && before.last()?.ends_with('{') =>
        {
            vec![&before[..index - 1], moved, &before[index - 1..], after]
        }
        6.. => {
            let mut end = statement(lines, own.end)?.end;
            end = statement(lines, end).filter(|_| dice.percent(30)).map_or(end, |next| next.end);
            vec![before, &lines[own.end..end], moved, &lines[end..]]
        }
        _ => return None,
    };
    Some(parts.concat().join("\n"))
}

/// Changes an operator, a name or a number, or swaps two neighbours in a list.
fn reworded(dice: &mut Dice, lines: &[&str], index: usize) -> Option<String> {
    let mut line = lines[index].to_owned();
    let found = words(&line);
    match dice.between(0, 3) {
        0 => {
            let number = dice.try_pick(
                &found.into_iter().filter(|word| line[word.clone()].parse::<u8>().is_ok()).collect_vec(),
            )?;
            line.replace_range(number, &dice.between(0, 3).to_string());
        }
        1 => {
            let pairs = found
                .into_iter()
                .tuple_windows()
                .filter(|(first, second)| &line[first.end..second.start] == ", ");
            let (first, second) = dice.try_pick(&pairs.collect_vec())?;
            let swapped = format!("{}, {}", &line[second.clone()], &line[first.clone()]);
            line.replace_range(first.start..second.end, &swapped);
        }
        _ => {
            let both_ways = OPPOSITES.iter().flat_map(|&(one, other)| [(one, other), (other, one)]);
            let places = both_ways
                .flat_map(|(old, new)| line.match_indices(old).map(move |(at, _)| (at..at + old.len(), new)));
            let (range, new) = dice.try_pick(&places.collect_vec())?;
            line.replace_range(range, new);
        }
    }
    Some([&lines[..index], &[line.as_str()], &lines[index + 1..]].concat().join("\n"))
}
