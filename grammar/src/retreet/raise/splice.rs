//! Writes a patch into the text of its program. What did not change keeps its text, byte for byte.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Unprintable, raise};
use crate::names::{joined_name, unused};
use crate::retreet::print::{self, Names};
use crate::retreet::syntax::Comments;
use crate::{FunctionId, Patch, Program, Source, edit, limits};

/// The width of a generated comment.
const WIDTH: usize = 96;

/// The text of a patched program, given the `source` of the original. The new functions get the
/// names that they are printed with. Each follows the first of its parts, and functions that the
/// patch made unreachable go.
pub fn print_patch(source: &Source, original: &Program, patch: &mut Patch) -> Result<String, Unprintable> {
    name_functions(original, &mut patch.program);
    let program = &patch.program;
    let were_reachable: FxHashSet<FunctionId> = original.reachable([original.entry]).into_iter().collect();
    let spare = original.functions.indices().filter(|function| !were_reachable.contains(function));
    let kept: FxHashSet<FunctionId> = program.reachable(spare.chain([program.entry])).into_iter().collect();

    let (names, line_end) = (Names::of_ir(program).saved_like(source), source.line_end());
    let mut texts: FxHashMap<FunctionId, Vec<String>> = FxHashMap::default();
    for (id, function) in program.functions.iter_enumerated().filter(|(id, _)| kept.contains(id)) {
        let Some(replacement) = patch.replacements.get(&id) else {
            texts.insert(id, vec![source.text()[function.span.range()].to_owned()]);
            continue;
        };
        let text = limits::with_full_stack(|| {
            let mut raised = raise(program, function, &replacement.locals)?;
            if !replacement.parts.is_empty() {
                raised.comments = heading(original, &replacement.parts);
            }
            Ok(print::function(&names, &raised))
        })?;
        let anchor = replacement.parts.iter().copied().min().unwrap_or(id);
        texts.entry(anchor).or_default().push(text.replace('\n', line_end));
    }
    Ok(splice(source, original, texts))
}

fn name_functions(original: &Program, program: &mut Program) {
    let functions = original.functions.iter().map(|function| function.name.clone());
    let mut taken: FxHashSet<String> =
        functions.chain(original.externs.iter().map(|host| host.name.clone())).collect();
    for function in program.functions.iter_mut().skip(original.functions.len()) {
        function.name = unused(function.name.clone(), |name| taken.contains(name));
        taken.insert(function.name.clone());
    }
}

/// The comments of a fused function: the names of its parts, if its own leaves some out. Those above
/// the parts have moved into its body, to the statements that they explain.
fn heading(original: &Program, parts: &[FunctionId]) -> Comments {
    let names = parts.iter().map(|&part| original.functions[part].name.as_str()).collect_vec();
    let (mut comments, (_, is_named_after_all)) = (Comments::default(), joined_name(&names));
    if !is_named_after_all {
        for word in format!("In one walk: {}.", names.join(", ")).split(' ') {
            match comments.leading.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
                Some(line) => line.extend([" ", word]),
                None => comments.leading.push(format!("// {word}")),
            }
        }
    }
    for &part in parts {
        let own = original.functions[part].comments.map(|&id| original.source_map.comments[id].clone());
        edit::merge_comments(&mut comments, Comments { trailing: own.trailing, ..Comments::default() });
    }
    comments
}

/// The source, with some `texts` in the place of each function.
fn splice(source: &Source, original: &Program, mut texts: FxHashMap<FunctionId, Vec<String>>) -> String {
    let (old, line_end) = (source.text(), source.line_end());
    let (mut text, mut copied, mut follows_removal) = (String::new(), 0, false);
    for (id, function) in original.functions.iter_enumerated() {
        let gap = &old[copied..function.span.start as usize];
        text.push_str(if follows_removal && text.is_empty() { gap.trim_start() } else { gap });
        if follows_removal && !text.is_empty() && !gap.contains(['\n', '\r']) {
            text.push_str(line_end);
        }
        copied = function.span.end as usize;
        let here = texts.remove(&id).unwrap_or_default();
        follows_removal = here.is_empty();
        if follows_removal {
            text.truncate(text.trim_end().len());
        }
        text.push_str(&here.join(&line_end.repeat(2)));
    }
    text + &old[copied..]
}
