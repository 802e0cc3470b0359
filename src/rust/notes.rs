//! Why the passes of a site stay apart, in Rust's words and with the lines to blame.

use itertools::Itertools;
use retreet_grammar::rust::lower::Unread;
use retreet_grammar::rust::workspace::{FnId, Workspace};
use retreet_grammar::{Diagnostic, FunctionId, Source, Span};
use retreet_transforms::{Carrier, Dependence, Obstacle, Use};

use super::{Gate, SiteOutcome, gates};

/// One reason. Its spans are addresses in the workspace.
pub(crate) struct Note<'a> {
    pub cause: Cause<'a>,
    /// The passes that it is about: two, or one that cannot be read.
    pub passes: Vec<String>,
    pub diagnostic: Diagnostic,
}

pub(crate) enum Cause<'a> {
    /// Nothing if joining would repeat a function ever more often.
    Dependence(Option<&'a Dependence>),
    /// A pass runs only if an earlier one lets it.
    Gate,
    Unread(&'a Unread),
}

struct Explainer<'a> {
    workspace: &'a Workspace,
    site: &'a SiteOutcome,
}

/// The plainest reasons come first.
pub(crate) fn of_site<'a>(workspace: &'a Workspace, site: &'a SiteOutcome) -> Vec<Note<'a>> {
    let explainer = Explainer { workspace, site };
    let unread = site.lowered.unread.iter().unique_by(|start| start.function);
    let unread = unread.map(|start| unread_pass(workspace, start.function, &start.why));
    let gates = gates(&site.lowered.program);
    let is_gated = |obstacle: &Obstacle| {
        let callees = obstacle.traversals.each_ref().map(|own| own.callee);
        gates.iter().any(|gate| gate.passes.map(|(callee, _)| Some(callee)) == callees)
    };
    let obstacles =
        site.proposal.obstacles.iter().filter(|own| !is_gated(own)).map(|own| explainer.obstacle(own));
    let notes = unread.chain(gates.iter().map(|gate| explainer.gate(gate))).chain(obstacles);
    notes
        .unique_by(|note| {
            (note.diagnostic.message.clone(), note.diagnostic.labels.iter().map(|own| own.span).collect_vec())
        })
        .collect()
}

fn unread_pass<'a>(workspace: &Workspace, function: FnId, why: &'a Unread) -> Note<'a> {
    let name = workspace[function].display_name.clone();
    let diagnostic = Diagnostic::note(format!("`{name}` cannot be read as a pass, and stays as it is"));
    Note {
        cause: Cause::Unread(why),
        passes: vec![name],
        diagnostic: diagnostic.label(first_line(workspace, why.span), &why.reason),
    }
}

pub(crate) fn unread_site<'a>(workspace: &Workspace, function: FnId, why: &'a Unread) -> Note<'a> {
    let mut note = unread_pass(workspace, function, why);
    note.diagnostic.message =
        format!("`{}` seems to start several walks, but cannot be read", note.passes[0]);
    note
}

/// The file of an address, and the offsets in it.
pub(crate) fn locate(workspace: &Workspace, span: Span) -> (&Source, Span) {
    let (file, span) = workspace.locate(span);
    (&workspace.file(file).source, span)
}

/// A note whose spans are addresses in a workspace.
pub(crate) fn render(workspace: &Workspace, note: &Diagnostic, colour: bool) -> String {
    note.render_across(&note.labels.iter().map(|label| locate(workspace, label.span)).collect_vec(), colour)
}

/// As much of a span as lies on its first line.
pub(crate) fn first_line(workspace: &Workspace, span: Span) -> Span {
    let (source, own) = locate(workspace, span);
    let line = source.text().get(own.range()).and_then(|text| text.lines().next()).unwrap_or_default();
    Span { end: span.start + line.trim_end().len() as u32, ..span }
}

/// The name of the innermost function around an address.
fn function_at(workspace: &Workspace, span: Span) -> Option<&str> {
    let (file, _) = workspace.locate(span);
    let around = workspace.functions().map(|own| &workspace[own]).filter(|own| {
        let is_written = own.header.file == file && !own.header.is_generated;
        let end = || own.body().map(|body| workspace.span(file, body.brace_token.span.close()).end);
        is_written && own.header.span.start <= span.start && end().is_some_and(|end| span.start < end)
    });
    around.max_by_key(|own| own.header.span.start).map(|own| &*own.display_name)
}

impl<'a> Explainer<'a> {
    fn name(&self, function: FunctionId) -> String {
        self.site.lowered.program.functions[function].name.clone()
    }

    fn gate(&self, gate: &Gate) -> Note<'a> {
        let [(first, check), (second, call)] =
            gate.passes.map(|(callee, span)| (self.name(callee), first_line(self.workspace, span)));
        let diagnostic = Diagnostic::note(format!("`{second}` runs only if `{first}` lets it, so it may rely on that, and stays apart"))
            .label(check, "this result decides")
            .label(call, "whether this runs")
            .hint(format!("if both may always run, make both calls first and test the results afterwards:\n`let first = {first}(..); let second = {second}(..);`"));
        Note { cause: Cause::Gate, passes: vec![first, second], diagnostic }
    }

    /// The pass that has an access: that in whose text it lies, or else the one that the engine names.
    fn pass(&self, obstacle: &Obstacle, index: usize) -> String {
        let program = &self.site.lowered.program;
        let span = obstacle.dependence.as_ref().map(|own| own.uses[index].span);
        let holds = |own: Span| span.is_some_and(|span| own.encloses(span));
        let around =
            program.functions.iter_enumerated().find(|(id, own)| *id != program.entry && holds(own.span));
        let function = around.map(|(id, _)| id).or(obstacle.traversals[index].callee);
        self.name(function.unwrap_or(program.entry))
    }

    fn obstacle(&self, obstacle: &'a Obstacle) -> Note<'a> {
        let mut passes = [0, 1].map(|index| self.pass(obstacle, index));
        // Both lines may lie in one pass, or in a helper that both call.
        if let (true, [Some(a), Some(b)]) =
            (passes[0] == passes[1], obstacle.traversals.each_ref().map(|own| own.callee))
        {
            passes = [self.name(a), self.name(b)];
        }
        let [first, second] = &passes;
        let stay = if first == second {
            format!("two walks of `{first}` stay apart")
        } else {
            format!("`{first}` and `{second}` stay apart")
        };
        let diagnostic = match &obstacle.dependence {
            Some(dependence) => self.dependence(&stay, dependence),
            None => Diagnostic::note(format!("{stay}: joining them would repeat a function ever more often"))
                .label(self.workspace[self.site.site.function].header.span, "they start in this function"),
        };
        Note { cause: Cause::Dependence(obstacle.dependence.as_ref()), passes: passes.into(), diagnostic }
    }

    fn dependence(&self, stay: &str, dependence: &Dependence) -> Diagnostic {
        let [earlier, later] = dependence.uses;
        let access = |own: Use| if own.writes { "writes it" } else { "reads it" };
        let barrier =
            |own: Use| if own.writes { "does what no earlier step may be moved past" } else { "may panic" };
        let because = format!("{stay}, because of {}", subject(dependence));
        let (message, acts, hint) = match dependence.carrier {
            Carrier::Local if dependence.subject.is_empty() => (
                format!("{stay}, because the second needs a result of the first"),
                ["gives it", "needs it"],
                None,
            ),
            Carrier::Local => (because, [access(earlier), access(later)], None),
            Carrier::Tree => (
                because,
                [access(earlier), access(later)],
                Some("in one walk, the later access would come first on some node"),
            ),
            Carrier::Outside if dependence.subject == WORLD => (
                format!(
                    "{stay}, because both may act on the outside world, and the order of that would change"
                ),
                ["may do so"; 2],
                Some(
                    "input, output, and code that cannot be seen keep their order; a pass can return its lines instead",
                ),
            ),
            Carrier::Outside if dependence.subject == HANDLES => (
                format!("{stay}, because both may use one channel, or other state behind a handle"),
                ["may do so"; 2],
                Some("so may any function of a crate that is not downloaded; `cargo fetch` gets those"),
            ),
            Carrier::Outside => (
                because,
                [access(earlier), access(later)],
                (earlier.writes && later.writes)
                    .then_some("give each pass its own, and combine them after the walks"),
            ),
            Carrier::Barrier => (
                format!("{stay}, because a step of one may not overtake the other"),
                [barrier(earlier), barrier(later)],
                Some(
                    "`unsafe`, an effect such as writing a file, and a `return` or `?` between the calls all keep their place",
                ),
            ),
            Carrier::Order => (
                format!("{stay}, because they go through the children in different ways"),
                ["loops like this"; 2],
                Some("passes share a loop if they write its iterator alike"),
            ),
            Carrier::Repetition => (
                format!("{stay}, because they give the same, and one walk would still compute it twice"),
                ["computes it", "computes it again"],
                Some("keep the first result, and use that"),
            ),
        };
        let says = |own: Use, act: &str, when: &str| match function_at(self.workspace, own.span) {
            Some(function) => format!("{when}, `{function}` {act}"),
            None => format!("{when}, this {act}"),
        };
        let spans = [earlier, later].map(|own| first_line(self.workspace, own.span));
        let labels = match spans[0] == spans[1] {
            true if acts[0] == acts[1] => vec![(spans[0], says(earlier, acts[0], "for both"))],
            true => vec![(spans[0], format!("{}; later it {}", says(earlier, acts[0], "first"), acts[1]))],
            false => {
                vec![(spans[0], says(earlier, acts[0], "first")), (spans[1], says(later, acts[1], "later"))]
            }
        };
        let note = Diagnostic { hint: hint.map(str::to_owned), ..Diagnostic::note(message) };
        labels
            .into_iter()
            .filter(|(span, _)| *span != Span::default())
            .fold(note, |note, (span, text)| note.label(span, text))
    }
}

/// What the front end calls the location of all input and output.
const WORLD: &str = "the outside world";
/// What it calls the state that changes through a shared handle, such as a channel.
const HANDLES: &str = "what a handle leads to";

/// What two accesses are on, as a phrase.
pub(crate) fn subject(dependence: &Dependence) -> String {
    match dependence.carrier {
        Carrier::Local if dependence.subject.is_empty() => "a result".to_owned(),
        Carrier::Local => format!("the variable `{}`", dependence.subject),
        Carrier::Tree | Carrier::Order => place_in_tree(&dependence.subject),
        Carrier::Outside if dependence.subject.contains(' ') => dependence.subject.clone(),
        Carrier::Outside => format!("`{}`", dependence.subject),
        Carrier::Barrier => "their order".to_owned(),
        Carrier::Repetition => "a repeated result".to_owned(),
    }
}

/// A member of the IR without what only tells it from others: `root@0` is `root`, and `Add#0` is `Add.0`.
pub(crate) fn plain_member(name: &str) -> String {
    if name.starts_with('[') { "[]".to_owned() } else { name.split('@').take(1).join("").replace('#', ".") }
}

/// A path of the IR's members, such as `root@0.kids.[].Add#0.#tag`, as Rust would write it.
pub(crate) fn place_in_tree(members: &str) -> String {
    let (members, is_tag) = members.strip_suffix("#tag").map_or((members, false), |rest| (rest, true));
    // What stands in brackets is the key of an iterator, which may have dots and brackets of its own.
    let (mut plain, mut depth) = (String::new(), 0_usize);
    for character in members.chars() {
        depth -= usize::from(character == ']' && depth > 0);
        plain.extend((depth == 0).then_some(character));
        depth += usize::from(character == '[');
    }
    let steps = plain.split('.').filter(|step| !step.is_empty());
    let path = steps.map(plain_member).join(".").replace(".[]", "[_]").replace("[]", "[_]");
    match (path.as_str(), is_tag) {
        ("" | "[_]", false) => "a node and all below it".to_owned(),
        ("" | "[_]", true) => "a node's variant or length".to_owned(),
        (_, false) => format!("`{path}`"),
        (_, true) => format!("the variant or length of `{path}`"),
    }
}

#[cfg(test)]
mod tests {
    use super::place_in_tree;

    #[test]
    fn members_read_as_rust() {
        assert_eq!(place_in_tree("root@0.kids.[].name"), "`root.kids[_].name`");
        assert_eq!(place_in_tree("Add#0.#tag"), "the variant or length of `Add.0`");
        assert_eq!(place_in_tree("[#0 . iter ( ) [a::b]].name"), "`[_].name`");
        assert_eq!(place_in_tree(""), "a node and all below it");
    }
}
