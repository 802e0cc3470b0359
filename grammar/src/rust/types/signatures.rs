//! The signatures of the common functions of `std`, from the list in `std.txt`.
//!
//! One signature gives both the type of a call and where its values go: `map` on `Iter<T>` takes
//! `fn(T) -> U` and gives `Iter<U>`, so the closure gets the items, and nothing else looks at them.
//!
//! A section `[families] receiver` has lines `names: access (parameters) -> result; T Group`.
//! `access` is what happens to the receiver itself. `T Group` says that values of `T` are read, and
//! handed to that group of traits. A capital letter is a variable; `R` is chosen by the caller. `_`
//! is an argument that is read and may be called. `Iter<T>` is anything that yields `T`. `Target`,
//! `Item`, `Copied`, `Owned`, `Indexed`, `Inside`, `Joined`, `Summed` and `Collected` are functions
//! on types. A parameter that a function lacks does no harm, so one line serves several.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Ty;

const LIST: &str = include_str!("std.txt");

#[derive(Debug)]
pub(in crate::rust) struct Signature {
    pub access: Access,
    /// Whether its write only adds to the end of the receiver, whatever that holds.
    pub appends: bool,
    /// How it takes `self`, if it does. The receiver is the first of `parameters`.
    pub receiver: Option<Receiver>,
    pub parameters: Vec<Form>,
    pub result: Form,
    /// The variables whose values go to traits.
    pub exposures: Vec<(char, Traits)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::rust) enum Receiver {
    Value,
    Ref,
    RefMut,
}

/// What a function does to its first argument. `Write` is to every `&mut` argument too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::rust) enum Access {
    None,
    Shape,
    Read,
    Write,
    CellRead,
    CellWrite,
}

/// The groups of traits through which code that is not read may call code that is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::rust) enum Traits {
    Clone,
    Collect,
    Compare,
    Convert,
    Default,
    Deref,
    Drop,
    Format,
    Iterate,
    Operate,
    /// Every trait of another crate.
    All,
}

/// A type in a signature.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::rust) enum Form {
    Variable(char),
    /// `_`.
    Any,
    Ref(bool, Box<Form>),
    Tuple(Vec<Form>),
    Slice(Box<Form>),
    Function(Vec<Form>, Box<Form>),
    Apply(String, Vec<Form>),
}

impl Form {
    fn of(ty: &syn::Type) -> Form {
        match ty {
            syn::Type::Reference(it) => Form::Ref(it.mutability.is_some(), Form::of(&it.elem).into()),
            syn::Type::Tuple(it) => Form::Tuple(it.elems.iter().map(Form::of).collect()),
            syn::Type::Slice(it) => Form::Slice(Form::of(&it.elem).into()),
            syn::Type::BareFn(it) => Form::Function(
                it.inputs.iter().map(|input| Form::of(&input.ty)).collect(),
                Form::result(&it.output).into(),
            ),
            syn::Type::Path(it) if let Some(last) = it.path.segments.last() => {
                let name = last.ident.to_string();
                let mut arguments = Vec::new();
                if let syn::PathArguments::AngleBracketed(list) = &last.arguments {
                    let form = |it: &_| {
                        if let syn::GenericArgument::Type(ty) = it { Form::of(ty) } else { Form::Any }
                    };
                    arguments.extend(list.args.iter().map(form));
                }
                name.parse().map_or(Form::Apply(name, arguments), Form::Variable)
            }
            _ => Form::Any,
        }
    }

    fn result(result: &syn::ReturnType) -> Form {
        match result {
            syn::ReturnType::Default => Form::Tuple(Vec::new()),
            syn::ReturnType::Type(_, ty) => Form::of(ty),
        }
    }

    /// Whether a variable occurs in it.
    pub fn mentions(&self, variable: char) -> bool {
        match self {
            Form::Variable(name) => *name == variable,
            Form::Any => false,
            Form::Ref(_, inner) | Form::Slice(inner) => inner.mentions(variable),
            Form::Tuple(parts) | Form::Apply(_, parts) => parts.iter().any(|part| part.mentions(variable)),
            Form::Function(inputs, output) => {
                inputs.iter().chain([&**output]).any(|part| part.mentions(variable))
            }
        }
    }
}

/// A line of the list: its families, their receiver, its names, and the rest.
type Line = (&'static str, &'static str, &'static str, &'static str);

fn lines() -> impl Iterator<Item = Line> {
    let mut section = ("", "");
    LIST.lines().filter(|line| !line.starts_with('#')).filter_map(move |line| {
        if let Some(head) = line.strip_prefix('[') {
            section = head.split_once("] ")?;
            return None;
        }
        line.split_once(": ").map(|(names, rest)| (section.0, section.1, names, rest))
    })
}

fn parse((_, receiver_form, _, rest): Line) -> Option<Signature> {
    let mut clauses = rest.split("; ");
    let (access, written) = clauses.next()?.split_once(' ')?;
    let receivers = [("(self", Receiver::Value), ("(&self", Receiver::Ref), ("(&mut self", Receiver::RefMut)];
    let receiver =
        receivers.into_iter().find(|(start, _)| written.starts_with(start)).map(|(_, receiver)| receiver);
    let ty = syn::parse_str(&format!("fn{}", written.replace("self", receiver_form))).ok()?;
    let Form::Function(parameters, result) = Form::of(&ty) else { return None };
    let appends = access == "append";
    let access = match access {
        "none" => Access::None,
        "shape" => Access::Shape,
        "read" => Access::Read,
        "write" | "append" => Access::Write,
        "cell-read" => Access::CellRead,
        "cell-write" => Access::CellWrite,
        _ => return None,
    };
    let exposure = |clause: &str| {
        use Traits::*;
        let (variable, group) = clause.split_once(' ')?;
        let groups = [Clone, Collect, Compare, Convert, Default, Format, Operate];
        Some((variable.parse().ok()?, groups.into_iter().find(|it| format!("{it:?}") == group)?))
    };
    Some(Signature {
        access,
        appends,
        receiver,
        parameters,
        result: *result,
        exposures: clauses.map(exposure).collect::<Option<_>>()?,
    })
}

/// The signature of a function of a family, such as `Vec` or `std::mem`.
pub(super) fn listed(family: &str, name: &str) -> Option<Rc<Signature>> {
    type Found = FxHashMap<(String, String), Option<Rc<Signature>>>;
    thread_local! {
        static FOUND: RefCell<Found> = RefCell::default();
    }
    let is_name =
        |listed: &str| listed.strip_suffix('*').map_or(listed == name, |start| name.starts_with(start));
    let is_line = |(families, _, names, _): &Line| {
        families.split(' ').any(|it| it == family) && names.split(' ').any(is_name)
    };
    let find = || lines().find(is_line).and_then(parse).map(Rc::new);
    FOUND.with_borrow_mut(|found| {
        found.entry((family.to_owned(), name.to_owned())).or_insert_with(find).clone()
    })
}

/// Whether any family has a function of this name.
pub(super) fn is_listed(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| lines().flat_map(|(_, _, names, _)| names.split(' ')).collect());
    NAMES.contains(name)
}

/// The family whose methods a type has of its own.
pub(super) fn family(ty: &Ty) -> Option<&str> {
    match ty {
        Ty::Primitive(name @ ("str" | "char" | "bool")) => Some(name),
        Ty::Primitive(_) | Ty::Integer | Ty::Float => Some("number"),
        Ty::Slice(_) => Some("slice"),
        _ => ty
            .std_name()
            .map(|name| if name.starts_with("Atomic") && name != "AtomicPtr" { "Atomic" } else { name }),
    }
}

#[cfg(test)]
#[test]
fn every_line_of_the_list_is_a_signature() {
    let entries = LIST.lines().filter(|line| !line.is_empty() && !line.starts_with(['#', '[']));
    assert_eq!(lines().count(), entries.count());
    lines().for_each(|line| assert!(parse(line).is_some(), "{line:?}"));
}
