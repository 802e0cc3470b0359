//! The types in a call of a function of `std` whose signature is listed.

use std::rc::Rc;

use super::Inference;
use super::call::{Argument, Site};
use crate::Span;
use crate::rust::names::primitive;
use crate::rust::types::signatures::{Access, Form, Signature, listed};
use crate::rust::types::typed::*;
use crate::rust::types::unify::Substitution;
use crate::rust::types::{Bound, Iteration, Ty};
use crate::rust::workspace::GlobalKind;

fn lookup(types: &Substitution, name: &str) -> Ty {
    types.iter().find(|(known, _)| known == name).map(|(_, ty)| ty.clone()).unwrap_or_default()
}

fn bind(types: &mut Substitution, name: &str, ty: &Ty) {
    Ty::Param { name: name.into(), bounds: [].into() }.unify(ty, types);
}

impl Inference<'_> {
    /// A call that the syntax implies.
    pub(super) fn listed_call(
        &mut self,
        family: &str,
        name: &str,
        arguments: Vec<Node>,
        expected: &Ty,
        span: Span,
    ) -> Node {
        let site = Site { span, ..Site::default() };
        match listed(family, name) {
            Some(it) => self.typed_listed_call(
                it,
                Ty::Unknown,
                arguments.into_iter().map(Argument::Ready).collect(),
                &site,
                expected,
            ),
            None => self.call_node(
                Call { callees: vec![Callee::Unseen], declaration: None, arguments },
                Ty::Unknown,
                span,
            ),
        }
    }

    pub(super) fn typed_listed_call(
        &mut self,
        signature: Rc<Signature>,
        owner: Ty,
        arguments: Vec<Argument>,
        site: &Site,
        expected: &Ty,
    ) -> Node {
        let mut types = vec![("Self".to_owned(), owner.clone())];
        let is_static = signature.receiver.is_none() && owner != Ty::Unknown;
        let chosen = site.type_arguments.first().or(is_static.then_some(&owner));
        chosen.into_iter().for_each(|ty| bind(&mut types, "R", ty));
        if is_static && matches!(&signature.result, Form::Apply(name, _) if Some(&**name) == owner.std_name())
        {
            self.unify_form(&signature.result, &owner, &mut types);
        }
        let mut nodes: Vec<Node> = Vec::new();
        for (index, argument) in arguments.into_iter().enumerate() {
            let form = signature.parameters.get(index).unwrap_or(&Form::Any);
            let first = self.body.variables.next_idx();
            let node = match argument {
                Argument::Ready(node)
                    if site.name.is_empty() || index == 0 && owner.has_head_of(node.ty.dereferenced()) =>
                {
                    node
                }
                argument => self.argument(argument, &self.expected_form(form, &types)),
            };
            if let (Some(Kind::Borrow { place, .. }), Kind::Closure { .. }) =
                (nodes.first().map(|it| &it.kind), &node.kind)
                && let Kind::Global(id) = place.kind
                && self.workspace()[id].kind == GlobalKind::ThreadLocal
                && site.name == "with"
            {
                self.mark_thread_local(first, &node, id);
            }
            self.unify_form(form, &node.ty, &mut types);
            nodes.push(node);
        }
        let mut hinted = types.clone();
        match &signature.result {
            Form::Apply(name, _) if name == "Collected" || name == "Summed" => {
                bind(&mut hinted, "R", expected)
            }
            form if !expected.any(&|part| part.bounds().is_some()) => {
                self.unify_form(form, expected, &mut hinted)
            }
            _ => {}
        }
        bind(&mut types, "R", &lookup(&hinted, "R"));
        let mut ty = self.instantiate_form(&signature.result, &types);
        if matches!(&signature.result, Form::Apply(name, _) if name == "Collected" || name == "Summed") {
            bind(&mut types, "R", &ty);
        }
        // These give back the iterator itself, whose type may have methods of its own.
        if (site.name == "by_ref" || site.name == "into_iter")
            && let Some(own) = nodes.first().map(|it| &it.ty)
            && !matches!(own.dereferenced(), Ty::Iterator { .. })
            && self.scope.iteration(own).0 == Iteration::Overloaded
            && self.scope.iterator_item(own.dereferenced()).is_some()
        {
            ty = own.clone();
        }
        if let Ty::Iterator { parts, .. } = &mut ty {
            parts.extend(self.lazy_parts(&signature, &nodes, &types));
            parts.dedup();
        }
        if signature.access == Access::Write {
            self.refine_receiver(&signature, nodes.first(), &types);
        }
        self.call_node(
            Call { callees: vec![Callee::Listed(signature, types)], declaration: None, arguments: nodes },
            ty,
            site.span,
        )
    }

    /// What the iterator that a call gives runs only when it is advanced: its closures, and the code
    /// behind its sources.
    fn lazy_parts(&self, signature: &Signature, arguments: &[Node], types: &Substitution) -> Vec<Ty> {
        let code = || Ty::Closure(Ty::Unknown.into());
        let of_source = |source: &Ty| match source.dereferenced() {
            Ty::Iterator { parts, .. } => parts.clone(),
            own if self.scope.iteration(source).0 == Iteration::Overloaded => vec![own.clone(), code()],
            _ => Vec::new(),
        };
        let mut parts = Vec::new();
        for (form, node) in signature.parameters.iter().zip(arguments) {
            match (form, node.ty.dereferenced()) {
                (_, Ty::Iterator { .. }) => parts.extend(of_source(&node.ty)),
                (Form::Apply(name, _), _) if name == "Iter" => parts.extend(of_source(&node.ty)),
                (Form::Function(..), _) => parts.push(code()),
                // `into_keys` drops the values.
                (Form::Apply(name, _), map) if name == "Map" => parts.push(map.clone()),
                // The pattern of `split` may be a closure.
                (Form::Any, pattern) if !is_plain(pattern) => parts.push(code()),
                _ => {}
            }
        }
        // The items that `flatten` is given are sources too.
        if let Form::Apply(_, item) = &signature.result
            && let [Form::Apply(name, inner)] = &item[..]
            && name == "Item"
        {
            let inner = inner.iter().map(|form| self.instantiate_form(form, types));
            parts.extend(inner.flat_map(|source| {
                // It drops what an `Err` holds.
                let error = (source.std_name() == Some("Result")).then(|| source.argument(1));
                of_source(&source).into_iter().chain(error)
            }));
        }
        parts.extend((!signature.exposures.is_empty()).then(code));
        parts
    }

    /// In `KEY.with(|cell| ..)`, `cell` is the thread-local unless it is `mut`.
    fn mark_thread_local(
        &mut self,
        parameter: VariableId,
        closure: &Node,
        id: crate::rust::workspace::GlobalId,
    ) {
        if let Kind::Closure { body, .. } = &closure.kind
            && let Kind::Sequence(nodes) = &body.kind
            && let Some(Kind::Match(argument, parts)) = nodes.first().map(|first| &first.kind)
            && matches!(argument.kind, Kind::Variable(it) if it == parameter)
            && let [PatternPart { action: Action::Bind { variable, mutable: false, .. }, projections, .. }] =
                &parts[..]
            && projections.is_empty()
        {
            self.body.variables[*variable].thread_local = Some(id);
        }
    }

    /// After `let mut names = Vec::new()`, `names.push(name)` tells the rest of the type.
    fn refine_receiver(&mut self, signature: &Signature, receiver: Option<&Node>, types: &Substitution) {
        if let Some(Kind::Borrow { place, .. }) = receiver.map(|it| &it.kind)
            && let Kind::Variable(variable) = place.kind
            && let Some(Form::Ref(_, form)) = signature.parameters.first()
            && let Form::Apply(_, arguments) = &**form
            && !signature.parameters.iter().any(|it| matches!(it, Form::Apply(name, _) if name == "Iter"))
            && !self.body.inputs.contains(&variable)
        {
            let learned = |index: usize| {
                arguments.get(index).map(|it| self.instantiate_form(it, types)).unwrap_or_default()
            };
            self.body.variables[variable].ty = place.ty.map(|index, known| known.refined(&learned(index)));
        }
    }

    fn unify_form(&self, form: &Form, ty: &Ty, types: &mut Substitution) {
        let mut each = |forms: &[Form], ty: &Ty| {
            forms.iter().zip(ty.arguments()).for_each(|(form, ty)| self.unify_form(form, ty, types));
        };
        match (form, ty) {
            (Form::Variable(name), _) => bind(types, &name.to_string(), ty),
            (Form::Ref(_, form), Ty::Ref { target, .. }) => self.unify_form(form, target, types),
            (Form::Tuple(forms), Ty::Tuple(_)) => each(forms, ty),
            (Form::Slice(form), _) if self.scope.iteration(ty).0 == Iteration::Elements => {
                self.unify_form(form, &ty.argument(0), types)
            }
            (Form::Function(_, output), _) => self.unify_form(output, &ty.call_signature().1, types),
            (Form::Apply(name, forms), _) if name == "Iter" => {
                self.unify_form(&forms[0], &self.scope.item_type(ty), types)
            }
            (Form::Apply(name, _), _) if name == "Self" => bind(types, name, ty),
            (Form::Apply(name, forms), _) if ty.std_name().is_some_and(|it| is_family(name, it)) => {
                each(forms, ty)
            }
            _ => {}
        }
    }

    /// What an argument of this form must be.
    fn expected_form(&self, form: &Form, types: &Substitution) -> Ty {
        match form {
            Form::Apply(name, _) if name == "Iter" => Ty::Unknown,
            Form::Ref(mutable, inner) => self.expected_form(inner, types).borrowed(*mutable),
            _ => self.instantiate_form(form, types),
        }
    }

    fn instantiate_form(&self, form: &Form, types: &Substitution) -> Ty {
        let all = |forms: &[Form]| -> Vec<Ty> {
            forms.iter().map(|form| self.instantiate_form(form, types)).collect()
        };
        match form {
            Form::Variable(name) => lookup(types, &name.to_string()),
            Form::Any => Ty::Unknown,
            Form::Ref(mutable, inner) => self.instantiate_form(inner, types).borrowed(*mutable),
            Form::Tuple(parts) => Ty::Tuple(all(parts)),
            Form::Slice(element) => Ty::Slice(self.instantiate_form(element, types).into()),
            Form::Function(inputs, output) => {
                // `fn(T)` says nothing of the result.
                let output = Some(self.instantiate_form(output, types))
                    .filter(|ty| *ty != Ty::UNIT)
                    .unwrap_or_default();
                let (path, associated) = ("std::ops::FnMut".into(), vec![("Output".to_owned(), output)]);
                Ty::Impl([Bound { path, id: None, arguments: all(inputs), associated }].into(), None)
            }
            Form::Apply(name, arguments) => self.apply_form(name, all(arguments), types),
        }
    }

    fn apply_form(&self, name: &str, arguments: Vec<Ty>, types: &Substitution) -> Ty {
        let first = arguments.first().cloned().unwrap_or_default();
        match name {
            "Self" => lookup(types, name),
            "Iter" => Ty::Iterator { item: first.into(), parts: Vec::new() },
            "Item" => self.scope.item_type(&first),
            "Target" => self.scope.deref(&first).map(|(target, _)| target).unwrap_or_default(),
            "Copied" | "Inside" if matches!(first, Ty::Ref { .. } | Ty::Named { .. }) => first.argument(0),
            "Owned" => match first {
                Ty::Primitive("str") => Ty::std("String", Vec::new()),
                Ty::Slice(element) => Ty::std("Vec", vec![(*element).clone()]),
                Ty::Param { .. } | Ty::Dyn(_) | Ty::Named { .. } if first.std_name() != Some("String") => {
                    Ty::Unknown
                }
                _ => first,
            },
            "Indexed" => match &arguments[1] {
                index if index.is_primitive() => first,
                index if index.std_name().is_some() => Ty::Slice(first.into()),
                _ => Ty::Unknown,
            },
            "Joined"
                if first.peeled().std_name() == Some("String") || *first.peeled() == Ty::Primitive("str") =>
            {
                Ty::std("String", Vec::new())
            }
            "Joined" if self.scope.iteration(first.peeled()).0 == Iteration::Elements => {
                Ty::std("Vec", vec![first.peeled().argument(0)])
            }
            "Summed" if self.workspace().has_own_sums() => lookup(types, "R"),
            "Summed" => lookup(types, "R")
                .refined(Some(first.dereferenced()).filter(|it| it.is_primitive()).unwrap_or(&Ty::Unknown)),
            "Collected" => collected(&lookup(types, "R"), &first),
            "Number" => Ty::Unknown,
            _ => primitive(name).map_or_else(|| Ty::std(name, arguments), Ty::Primitive),
        }
    }
}

/// Whether it is a number, a character or a string, or a list or a range of those.
fn is_plain(ty: &Ty) -> bool {
    match ty.dereferenced() {
        Ty::Slice(element) | Ty::Array(element, _) => is_plain(element),
        ty => {
            ty.is_primitive()
                || ty.std_name().is_some_and(|name| name == "String" || name.starts_with("Range"))
        }
    }
}

fn is_family(form: &str, name: &str) -> bool {
    match form {
        "Map" => name.ends_with("Map"),
        "Set" => name.ends_with("Set") || name == "BinaryHeap",
        "OnceCell" => name.starts_with("Once"),
        _ => form == name,
    }
}

/// A collection with what its items say of its arguments.
fn collected(target: &Ty, item: &Ty) -> Ty {
    match target.std_name() {
        Some("Vec" | "VecDeque" | "LinkedList" | "HashSet" | "BTreeSet" | "BinaryHeap") => {
            target.map(|index, known| if index == 0 { known.refined(item) } else { known.clone() })
        }
        Some("HashMap" | "BTreeMap") if matches!(item, Ty::Tuple(_)) => {
            target.map(|index, known| known.refined(&item.argument(index)))
        }
        Some("Option" | "Result") if item.has_head_of(target) => target.map(|index, known| {
            if index == 0 { collected(known, &item.argument(0)) } else { known.refined(&item.argument(1)) }
        }),
        _ => target.clone(),
    }
}
