//! The calls of traversals in a function, and which of them may start on one node.

use rustc_hash::FxHashMap;

use super::Traversals;
use crate::Span;
use crate::rust::types::typed::{Action, Call, Callee, Instance, Kind, Node, VariableId};
use crate::rust::types::{Projection, Ty};
use crate::rust::workspace::{FnId, descend};

/// The origins of one value. With more, it may come from anywhere.
const ORIGINS: usize = 32;

/// A call of a traversal.
pub(super) struct Start {
    /// The name of the callee.
    pub span: Span,
    pub callee: FnId,
    node: Origins,
}

/// Where a value may come from. Nothing if that may be anywhere.
type Origins = Option<Vec<Origin>>;

#[derive(Clone, PartialEq)]
struct Origin {
    variable: VariableId,
    path: Vec<Projection>,
    /// Whether the value is that very place, and not some part of it.
    is_exact: bool,
}

impl Start {
    pub fn all_in(traversals: &Traversals, function: FnId) -> Vec<Start> {
        let body = traversals.workspace.typed_function(&Instance::generic(function));
        let mut search = Search { traversals, bound: FxHashMap::default(), found: Vec::new() };
        search.origins(&body.root);
        search.found
    }

    /// Whether the node of one may be that of the other, or lie below it.
    pub fn may_meet(&self, other: &Start) -> bool {
        let (Some(own), Some(others)) = (&self.node, &other.node) else { return true };
        let overlap = |a: &Origin, b: &Origin| {
            a.variable == b.variable && a.path.iter().zip(&b.path).all(|(x, y)| x == y)
        };
        own.iter().any(|a| others.iter().any(|b| overlap(a, b)))
    }
}

struct Search<'a> {
    traversals: &'a Traversals<'a>,
    /// The origins of the variables that patterns have bound.
    bound: FxHashMap<VariableId, Origins>,
    found: Vec<Start>,
}

impl Search<'_> {
    /// Those of a node's value. The starts in it are noted on the way.
    fn origins(&mut self, node: &Node) -> Origins {
        descend(|| match &node.kind {
            &Kind::Variable(variable) => {
                let own = Origin { variable, path: Vec::new(), is_exact: true };
                united([Some(vec![own])].iter().chain(self.bound.get(&variable)))
            }
            Kind::Project(base, projection) => {
                projected(self.origins(base), std::slice::from_ref(projection))
            }
            Kind::Deref(place) | Kind::Borrow { place, .. } | Kind::Address(place) => self.origins(place),
            Kind::Match(value, parts) => {
                let whole = self.origins(value);
                for part in parts {
                    if let Action::Bind { variable, .. } = part.action {
                        let own = projected(whole.clone(), &part.projections);
                        self.bound
                            .insert(variable, united([&own].into_iter().chain(self.bound.get(&variable))));
                    }
                }
                Some(Vec::new())
            }
            Kind::Closure { parameters, body, .. } => {
                self.bound.extend(parameters.iter().map(|&parameter| (parameter, None)));
                self.origins(body)
            }
            _ => {
                let parts: Vec<Origins> = node.parts().into_iter().map(|part| self.origins(part)).collect();
                if let Kind::Call(call) = &node.kind {
                    self.note(call, &parts, node.span);
                    if is_new_tree(&node.ty) && !self.is_iterator(&node.ty) {
                        return Some(Vec::new());
                    }
                }
                let mut all = united(&parts);
                all.iter_mut().flatten().for_each(|origin| origin.is_exact = false);
                all
            }
        })
    }

    fn is_iterator(&self, ty: &Ty) -> bool {
        !self.traversals.workspace.impls_named(ty, "Iterator").is_empty()
    }

    fn note(&mut self, call: &Call, arguments: &[Origins], span: Span) {
        let (None, [Callee::Function(Instance { function, .. })]) = (call.declaration, &call.callees[..])
        else {
            return;
        };
        if self.traversals.walks(*function) {
            let node = match self.traversals.visits(*function) {
                true => united(arguments),
                false => {
                    united(self.traversals.nodes(*function).iter().filter_map(|&own| arguments.get(own)))
                }
            };
            self.found.push(Start { span, callee: *function, node });
        }
    }
}

/// Whether a call's result is a tree of its own, and no view of the arguments.
fn is_new_tree(ty: &Ty) -> bool {
    match ty.std_name() {
        Some("Result") => is_new_tree(&ty.argument(0)),
        _ => matches!(ty, Ty::Adt { .. }),
    }
}

fn projected(mut origins: Origins, path: &[Projection]) -> Origins {
    let exact = origins.iter_mut().flatten().filter(|origin| origin.is_exact);
    exact.for_each(|origin| origin.path.extend_from_slice(path));
    origins
}

fn united<'o>(all: impl IntoIterator<Item = &'o Origins>) -> Origins {
    let mut found: Vec<Origin> = Vec::new();
    for origins in all {
        for origin in origins.as_ref()? {
            found.extend((!found.contains(origin)).then(|| origin.clone()));
        }
    }
    (found.len() <= ORIGINS).then_some(found)
}
