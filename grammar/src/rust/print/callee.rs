//! What a caller needs to know of a function, old or new.

use super::visitors::Receiver;
use crate::names::snake_case;
use crate::rust::lower::Results;
use crate::rust::lower::tables::Instance;
use crate::rust::lower::template::Form;
use crate::rust::syntax::spelled;
use crate::rust::types::Ty;
use crate::rust::workspace::{Definition, FnId, ImplId, ModuleId, Owner, Workspace};

/// How to name a function or a record from some module.
#[derive(Clone)]
pub(super) enum Spelling {
    Item(Definition),
    InModule(ModuleId, String),
    InImpl(ImplId, String),
}

pub(super) struct Callee {
    pub name: String,
    /// Nothing for a new one.
    pub source: Option<FnId>,
    pub spelling: Spelling,
    pub is_method: bool,
    /// The position of the node among its inputs.
    pub node: usize,
    pub node_type: Ty,
    /// Of its other parameters.
    pub forms: Vec<Form>,
    pub parameter_names: Vec<String>,
    pub result_forms: Vec<Form>,
    /// A word for the pass that it belongs to, and one for each of its results.
    pub label: String,
    pub labels: Vec<String>,
    /// The struct of its results and the fields of that, if they are no tuple.
    pub record: Option<(Spelling, Vec<String>)>,
    /// For a function of a visitor, how it is called.
    pub receiver: Option<Receiver>,
}

impl Callee {
    pub fn writes_node(&self) -> bool {
        let inner = self.node_type.std_arguments("Option").and_then(<[Ty]>::first).unwrap_or(&self.node_type);
        Form::of_type(inner).0 == Form::RefMut
    }

    pub fn of_source(workspace: &Workspace, instance: &Instance) -> Callee {
        let (source, signature) = (&workspace[instance.function], &instance.signature);
        let (name, label) = (source.header.name.clone(), label(workspace, instance));
        let record = match &signature.results {
            Results::Record(id, fields, _) => Some((Spelling::Item(Definition::Adt(*id)), fields.clone())),
            _ => None,
        };
        Callee {
            spelling: match source.owner {
                Some(Owner::Impl(block)) => Spelling::InImpl(block, spelled(&name)),
                _ => Spelling::Item(Definition::Function(instance.function)),
            },
            name,
            source: Some(instance.function),
            is_method: source.signature().receiver().is_some(),
            node: signature.node,
            node_type: signature.node_parameter().declared.ty.clone(),
            forms: signature.others().map(|own| Form::of_type(&own.declared.ty).0).collect(),
            parameter_names: signature.others().map(|own| own.name.clone()).collect(),
            result_forms: signature.results.types().iter().map(|own| Form::of_type(&own.ty).0).collect(),
            labels: record.as_ref().map_or_else(
                || vec![label.clone(); signature.results.types().len()],
                |(_, fields)| fields.clone(),
            ),
            label,
            record,
            receiver: None,
        }
    }
}

/// A function's name without its verb and the words for its node: `names` for `collect_names_in_block`.
pub(super) fn label(workspace: &Workspace, instance: &Instance) -> String {
    let name = &workspace[instance.function].header.name;
    let stem = name.strip_suffix(&format!("_{}", node_word(workspace, instance))).unwrap_or(name);
    let verbs = [
        "list_",
        "collect_",
        "gather_",
        "get_",
        "compute_",
        "calculate_",
        "find_",
        "note_",
        "set_",
        "count_",
    ];
    let stem = verbs
        .iter()
        .find_map(|verb| stem.strip_prefix(verb))
        .filter(|own| own.starts_with(char::is_alphabetic))
        .unwrap_or(stem);
    let suffixes = ["_in", "_of", "_rec", "_recursive", "_impl", "_inner"];
    suffixes
        .iter()
        .find_map(|suffix| stem.strip_suffix(suffix))
        .filter(|own| !own.is_empty())
        .unwrap_or(stem)
        .to_owned()
}

/// A word for the kind of node that a function takes.
pub(super) fn node_word(workspace: &Workspace, instance: &Instance) -> String {
    let node = instance.signature.node_parameter();
    match node.declared.ty.peeled() {
        Ty::Adt { id, .. } => snake_case(&workspace[*id].header.name),
        _ if node.name == "self" => "node".to_owned(),
        _ => node.name.clone(),
    }
}
