//! Small mistakes, of the kind that a person makes when fusing or parallelizing by hand.

use itertools::Itertools;

use crate::outline::{Kind, Outline, Span, Statement};
use crate::{Dice, Members};

/// Replacements of parts of the text, which do not overlap.
type Edits = Vec<(Span, String)>;

/// The text with one mistake in it, or unchanged if it has no room for any.
///
/// The result is nearly always well formed, but not always; and now and then it means the same.
pub fn slip(text: &str, seed: u64) -> String {
    let mut slipper = Slipper { text, outline: &Outline::of(text), dice: Dice::new(seed) };
    let slips: [fn(&mut Slipper) -> Option<Edits>; 13] = [
        |slipper| slipper.exchange_neighbours(),
        |slipper| slipper.exchange_neighbours(),
        |slipper| slipper.move_statement(),
        |slipper| slipper.move_statement(),
        |slipper| slipper.drop_or_double(),
        |slipper| slipper.other_child(),
        |slipper| slipper.other_operator(),
        |slipper| slipper.other_comparison(),
        |slipper| slipper.exchange_items(),
        |slipper| slipper.spoil_guard(),
        |slipper| slipper.parallel_loop(),
        |slipper| slipper.parallel_arms(),
        |slipper| slipper.parallel_arms(),
    ];
    for _ in 0..200 {
        let Some(edits) = slipper.dice.pick(&slips)(&mut slipper) else { continue };
        let mut slipped = text.to_owned();
        for (span, replacement) in edits.into_iter().sorted_by_key(|(span, _)| (span.start, span.end)).rev() {
            slipped.replace_range(span, &replacement);
        }
        if slipped != text {
            return slipped;
        }
    }
    text.into()
}

struct Slipper<'a> {
    text: &'a str,
    outline: &'a Outline<'a>,
    dice: Dice,
}

impl<'a> Slipper<'a> {
    fn statement(&mut self, fits: impl Fn(&Statement) -> bool) -> Option<&'a Statement> {
        self.dice.try_pick(&self.outline.statements.iter().filter(|statement| fits(statement)).collect_vec())
    }

    /// The index of a token inside a function.
    fn token(&mut self, fits: impl Fn(usize) -> bool) -> Option<usize> {
        let statement = self.statement(|_| true)?;
        let inside = self.outline.tokens.iter().positions(|token| statement.span.contains(&token.start));
        self.dice.try_pick(&inside.filter(|&index| fits(index)).collect_vec())
    }

    fn text(&self, span: &Span) -> &'a str {
        &self.text[span.clone()]
    }

    /// A statement's text, with the `;` that it may leave out at the end of a block.
    fn whole(&self, span: &Span) -> String {
        let text = self.text(span);
        format!("{text}{}", if text.ends_with([';', '}']) { "" } else { ";" })
    }

    /// Two statements in a row, of which neither returns.
    fn neighbours(&mut self) -> Option<(Span, Span)> {
        let second = self.statement(|statement| statement.previous.is_some())?;
        let first = second.previous.clone()?;
        (!self.text[first.start..second.span.end].contains("return")).then(|| (first, second.span.clone()))
    }

    fn exchange_neighbours(&mut self) -> Option<Edits> {
        let (first, second) = self.neighbours()?;
        Some(vec![(first.clone(), self.whole(&second)), (second, self.whole(&first))])
    }

    fn parallel_arms(&mut self) -> Option<Edits> {
        let (first, second) = self.neighbours()?;
        Some(vec![(
            first.start..second.end,
            format!("{{ {} || {} }}", self.whole(&first), self.whole(&second)),
        )])
    }

    /// Moves a statement next to another of its function, and so often into or out of a branch,
    /// a loop or an arm.
    fn move_statement(&mut self) -> Option<Edits> {
        let moved = self.statement(|statement| matches!(statement.kind, Kind::Simple))?;
        let text = self.text;
        let target = self.statement(|statement| {
            let is_apart = statement.span != moved.span && !text[statement.span.clone()].contains("n == nil");
            statement.function == moved.function
                && is_apart
                && !matches!(statement.kind, Kind::Block | Kind::Return)
        })?;
        let (Span { start, end }, line) = (target.span.clone(), self.whole(&moved.span));
        let close = if self.text(&target.span).ends_with([';', '}']) { "" } else { ";" };
        let (before, after) = match self.dice.percent(50) {
            true => (format!("{{ {line} "), " }".into()),
            false => ("{ ".into(), format!("{close} {line} }}")),
        };
        Some(vec![(moved.span.clone(), "{}".into()), (start..start, before), (end..end, after)])
    }

    fn drop_or_double(&mut self) -> Option<Edits> {
        let span = &self.statement(|statement| matches!(statement.kind, Kind::Simple))?.span;
        let line = self.whole(span);
        Some(vec![(
            span.clone(),
            if self.dice.percent(55) { "{}".into() } else { format!("{{ {line} {line} }}") },
        )])
    }

    fn other_child(&mut self) -> Option<Edits> {
        let declared = Members::declared_in(self.text).children;
        let children = if declared.is_empty() { vec!["l".into(), "r".into()] } else { declared };
        let outline = self.outline;
        let at = self.token(|at| {
            outline.token(at - 1) == "." && children.iter().any(|child| child == outline.token(at))
        })?;
        Some(vec![(outline.tokens[at].clone(), self.dice.pick(&children))])
    }

    fn other_operator(&mut self) -> Option<Edits> {
        self.replace_token(&[
            ("+", "-"),
            ("-", "+"),
            ("*", "+"),
            ("/", "%"),
            ("+=", "="),
            ("-=", "+="),
            ("min", "max"),
            ("max", "min"),
        ])
    }

    fn other_comparison(&mut self) -> Option<Edits> {
        self.replace_token(&[
            ("<", "<="),
            ("<=", "<"),
            (">", ">="),
            (">=", ">"),
            ("==", "!="),
            ("!=", "=="),
            ("&&", "||"),
        ])
    }

    fn replace_token(&mut self, replacements: &[(&str, &str)]) -> Option<Edits> {
        let outline = self.outline;
        let replacement =
            |at| replacements.iter().find(|(old, _)| *old == outline.token(at)).map(|&(_, new)| new);
        // A unary minus has no other operator, and a test for nil may be what ends the recursion.
        let is_unary = |at: usize| {
            outline.token(at) == "-"
                && !outline.token(at - 1).ends_with(|c: char| c.is_alphanumeric() || c == ')')
        };
        let at =
            self.token(|at| replacement(at).is_some() && !is_unary(at) && outline.token(at + 1) != "nil")?;
        Some(vec![(outline.tokens[at].clone(), replacement(at)?.into())])
    }

    /// Exchanges two neighbouring arguments, results or places. A call keeps its node.
    fn exchange_items(&mut self) -> Option<Edits> {
        let outline = self.outline;
        let comma = self.token(|at| outline.token(at) == ",")?;
        let bound = |mut indices: Box<dyn Iterator<Item = usize>>, (inward, outward)| {
            let mut depth = 0;
            indices.find(|&at| {
                let token = outline.token(at);
                depth += i32::from(token == inward) - i32::from(token == outward);
                depth < 0 || (depth == 0 && token == ",")
            })
        };
        let open = bound(Box::new((0..comma).rev()), (")", "("))?;
        let close = bound(Box::new(comma + 1..outline.tokens.len()), ("(", ")"))?;
        if outline.token(open) == "(" && outline.token(open.checked_sub(1)?).starts_with(char::is_uppercase) {
            return None;
        }
        let span =
            |after: usize, before: usize| outline.tokens[after + 1].start..outline.tokens[before - 1].end;
        let (first, second) = (span(open, comma), span(comma, close));
        Some(vec![(first.clone(), self.text(&second).into()), (second, self.text(&first).into())])
    }

    /// Negates a condition, or leaves only the branch that it guarded.
    fn spoil_guard(&mut self) -> Option<Edits> {
        let guarded = self.statement(|statement| matches!(statement.kind, Kind::If { .. }))?;
        let Kind::If { condition, then } = &guarded.kind else { return None };
        if matches!(self.text(condition), "(n == nil)" | "(n != nil)") {
            return None;
        }
        Some(vec![match self.dice.percent(50) {
            true => (condition.clone(), format!("(!{})", self.text(condition))),
            false => (guarded.span.clone(), self.whole(then)),
        }])
    }

    fn parallel_loop(&mut self) -> Option<Edits> {
        let start = self
            .statement(|statement| matches!(statement.kind, Kind::For { is_parallel: false }))?
            .span
            .start;
        Some(vec![(start..start, "parallel ".into())])
    }
}
