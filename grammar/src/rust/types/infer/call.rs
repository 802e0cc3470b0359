//! Calls: their receivers, the types of their arguments, and their results.

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::path::Meaning;
use super::{Inference, TypeMentions};
use crate::Span;
use crate::rust::names::is_std;
use crate::rust::syntax::bare;
use crate::rust::syntax::visit::Visit;
use crate::rust::types::lower::{Lowering, parameters};
use crate::rust::types::probe::Probe;
use crate::rust::types::signatures::{self, Receiver};
use crate::rust::types::typed::*;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::*;

/// The types of an instance as a caller sees them.
struct InstanceTypes {
    parameters: Vec<Ty>,
    result: Ty,
}

/// A call on an unknown type has hundreds of candidates, and always the same.
#[derive(Default)]
struct Memo(RefCell<FxHashMap<Instance, Rc<InstanceTypes>>>);

impl Workspace {
    fn types_of(&self, instance: &Instance) -> Rc<InstanceTypes> {
        let memo = self.memo::<Memo>();
        if let Some(known) = memo.0.borrow().get(instance) {
            return known.clone();
        }
        let scope = Scope::of_instance(self, instance).hiding_parameters();
        let types =
            Rc::new(InstanceTypes { parameters: scope.parameter_types(), result: scope.result_type() });
        memo.0.borrow_mut().insert(instance.clone(), types.clone());
        types
    }
}

pub(super) enum Argument<'e> {
    Written(&'e syn::Expr),
    Ready(Node),
}

impl Argument<'_> {
    /// Whether it is a closure, whose parameters may get their types from the other arguments.
    pub fn is_late(&self) -> bool {
        let Argument::Written(mut expression) = *self else { return false };
        while let syn::Expr::Reference(syn::ExprReference { expr, .. })
        | syn::Expr::Group(syn::ExprGroup { expr, .. }) = expression
        {
            expression = expr;
        }
        matches!(expression, syn::Expr::Closure(_))
    }
}

/// The name by which a function is called.
#[derive(Default)]
pub(super) struct Site {
    pub name: String,
    /// Those after `::`.
    pub type_arguments: Vec<Ty>,
    pub span: Span,
}

impl Inference<'_> {
    pub(super) fn argument(&mut self, argument: Argument, expected: &Ty) -> Node {
        match argument {
            Argument::Written(expression) => self.value(expression, expected),
            Argument::Ready(node) => self.coerce(node, expected),
        }
    }

    pub(super) fn call(&mut self, call: &syn::ExprCall, expected: &Ty) -> Node {
        let arguments = call.args.iter().map(Argument::Written).collect();
        let function = bare(&call.func);
        let (meaning, site) = match function {
            syn::Expr::Path(path) => {
                let meaning = self.as_variable(path).map_or_else(|| self.meaning(path), Meaning::Value);
                (meaning, self.site(&path.path))
            }
            _ => {
                let value = self.expression(function, &Ty::Unknown);
                let site = Site { span: value.span, ..Site::default() };
                (Meaning::Value(value), site)
            }
        };
        self.apply(meaning, arguments, &site, expected)
    }

    pub(super) fn apply(
        &mut self,
        meaning: Meaning,
        mut arguments: Vec<Argument>,
        site: &Site,
        expected: &Ty,
    ) -> Node {
        match meaning {
            Meaning::Constructor(constructor) => {
                let fields =
                    arguments.into_iter().enumerate().map(|(index, argument)| (index.to_string(), argument));
                self.construct(&constructor, fields.collect(), expected, site.span)
            }
            Meaning::Value(function) => {
                let (inputs, output) = function.ty.call_signature();
                let (ty, span) = (function.ty.clone().borrowed(true), function.span);
                let mut nodes = vec![self.node(Kind::Address(function.into()), ty, span)];
                for (index, argument) in arguments.into_iter().enumerate() {
                    let node = self.argument(argument, inputs.get(index).unwrap_or(&Ty::Unknown));
                    nodes.push(if index < inputs.len() { node } else { self.doubtful(node) });
                }
                self.call_node(
                    Call { callees: vec![Callee::Value], declaration: None, arguments: nodes },
                    output,
                    site.span,
                )
            }
            Meaning::Function(mut probe, mut owner) => {
                if let Some((bound, receiver)) =
                    probe.by_receiver.take().zip(self.receiver_kind(&probe)).filter(|_| !arguments.is_empty())
                {
                    let first = self.argument(arguments.remove(0), &Ty::Unknown);
                    let ty =
                        if receiver == Receiver::Value { first.ty.clone() } else { first.ty.argument(0) };
                    // Where a `&Box<T>` is given, `Self` may still be `T`.
                    if self.scope.deref(&ty).is_none()
                        || bound.std_name().is_some() && bound.std_name() != Some("Iterator")
                    {
                        probe = self.scope.probe_path(&ty, Some(&bound), &site.name);
                        owner = ty;
                    }
                    arguments.insert(0, Argument::Ready(first));
                }
                self.finish(probe, owner, arguments, site, expected)
            }
        }
    }

    /// How the callees take their receiver, if they all take it in the same way.
    fn receiver_kind(&self, probe: &Probe) -> Option<Receiver> {
        let kind = |callee: &Callee| match callee {
            Callee::Function(instance) => self.scope.receiver_of(instance.function),
            Callee::Listed(signature, _) => signature.receiver,
            Callee::Opaque(_) | Callee::Value | Callee::Unseen => None,
        };
        match &probe.declaration {
            Some(declared) => self.scope.receiver_of(declared.function),
            None => probe.callees.iter().map(kind).all_equal_value().ok().flatten(),
        }
    }

    pub(super) fn method_call(&mut self, call: &syn::ExprMethodCall, expected: &Ty) -> Node {
        let receiver = self.expression(&call.receiver, &Ty::Unknown);
        let mut site =
            Site { name: name_of(&call.method), span: self.at(call.method.span()), ..Site::default() };
        if let Some(list) = &call.turbofish {
            TypeMentions(self).visit_angle_bracketed_generic_arguments(list);
            site.type_arguments = self.scope.lower_list(list, &mut Lowering::default());
        }
        self.method(receiver, call.args.iter().map(Argument::Written).collect(), &site, expected)
    }

    pub(super) fn method(
        &mut self,
        mut receiver: Node,
        mut arguments: Vec<Argument>,
        site: &Site,
        expected: &Ty,
    ) -> Node {
        let mut probe = self.scope.probe_method(&receiver.ty, &site.name, arguments.len());
        let mut owner = Ty::Unknown;
        if let Some((mut steps, kind)) = probe.adjustment.take() {
            owner = steps.last().map_or(&receiver.ty, |(ty, _)| ty).clone();
            // `self: Box<Self>` takes the pointer.
            let takes_pointer = probe.callees.iter().any(|callee| {
                let Callee::Function(instance) = callee else { return false };
                let written = self.workspace()[instance.function].signature().receiver().map(|it| &*it.ty);
                matches!(written, Some(syn::Type::Path(ty)) if !ty.path.is_ident("Self"))
            });
            steps.truncate(steps.len().saturating_sub(usize::from(takes_pointer)));
            receiver = steps.into_iter().fold(receiver, |place, step| self.apply_deref(place, step));
            if kind != Receiver::Value {
                receiver = self.borrow(receiver, kind == Receiver::RefMut);
            }
        } else {
            receiver = self.unadjusted(receiver, &probe, &site.name);
        }
        arguments.insert(0, Argument::Ready(receiver));
        self.finish(probe, owner, arguments, site, expected)
    }

    /// The receiver of a method whose `Self` is not known: some place that it leads to.
    fn unadjusted(&mut self, mut receiver: Node, probe: &Probe, name: &str) -> Node {
        // No method of a primitive changes it, unless it says so.
        let changes = name.starts_with("make_") || name.ends_with("_assign") || name.contains("_mut");
        let is_of_std = matches!(&probe.callees[..], [Callee::Opaque(path)] if is_std(path));
        let is_text = receiver.ty.dereferenced().is_primitive() && is_of_std && !changes;
        let mutable = !is_text && self.receiver_kind(probe) != Some(Receiver::Ref);
        while matches!(receiver.ty, Ty::Ref { mutable: true, .. }) {
            receiver = self.dereference(receiver);
        }
        let ty = receiver.ty.dereferenced().clone();
        if mutable && receiver.ty.peeled() != &receiver.ty && self.may_change_pointer(&receiver, probe, name)
        {
            receiver = self.borrow(receiver, true);
        } else {
            while matches!(receiver.ty, Ty::Ref { .. }) {
                receiver = self.dereference(receiver);
            }
        }
        let place = self.overloaded(receiver, ty);
        self.borrow(place, mutable)
    }

    /// Whether a method may take `&mut` of a pointer itself, as `read` does to advance a `&[u8]`.
    fn may_change_pointer(&self, pointer: &Node, probe: &Probe, name: &str) -> bool {
        let target = pointer.ty.peeled();
        let is_bytes = matches!(target, Ty::Slice(element) if element.may_equal(&Ty::Primitive("u8")));
        let of_std = is_bytes
            || name.starts_with("split_off")
            || name == "borrow_mut" && target.std_name() != Some("RefCell");
        // Other crates make cursors of slices. A variable for a node is hardly ever `mut`.
        let of_others = matches!(target, Ty::Slice(_) | Ty::Primitive("str"))
            || !matches!(pointer.kind, Kind::Variable(_));
        probe.callees.iter().any(|callee| match callee {
            &Callee::Function(Instance { function, .. }) => {
                let is_of_struct = matches!(self.workspace()[function].owner,
                    Some(Owner::Impl(block)) if matches!(self.workspace().self_type(block), Ty::Adt { .. }));
                self.scope.receiver_of(function) == Some(Receiver::RefMut) && !is_of_struct
            }
            Callee::Opaque(path) if is_std(path) => of_std,
            Callee::Listed(..) => of_std,
            Callee::Opaque(_) | Callee::Value | Callee::Unseen => of_others,
        })
    }

    /// Types the arguments and the result of a call, by what it may mean. `owner` is `Self`.
    fn finish(
        &mut self,
        probe: Probe,
        owner: Ty,
        arguments: Vec<Argument>,
        site: &Site,
        expected: &Ty,
    ) -> Node {
        let Probe { mut callees, declaration, .. } = probe;
        site.type_arguments.iter().for_each(|ty| self.note(ty));
        let (arguments, ty) = match (&declaration, &mut callees[..]) {
            (None, [Callee::Listed(signature, _)]) => {
                return self.typed_listed_call(signature.clone(), owner, arguments, site, expected);
            }
            (None, [Callee::Function(instance)]) => self.by_signature(instance, arguments, site, expected),
            (Some(declared), _) => self.by_signature(&mut declared.clone(), arguments, site, expected),
            (None, _) => {
                let arguments = arguments.into_iter().map(|it| self.argument(it, &Ty::Unknown)).collect();
                (arguments, self.common_result(&mut callees, &owner, site))
            }
        };
        for (index, idle) in
            arguments.iter().map(|it| it.ty.dereferenced()).enumerate().filter(|(_, it)| it.is_idle())
        {
            for callee in &mut callees {
                if let Callee::Function(instance) = callee {
                    instance.arguments.push((Ty::object_parameter(index), idle.clone()));
                }
            }
        }
        let is_unsure = declaration.is_none() && callees.iter().any(|it| !matches!(it, Callee::Function(_)));
        let is_likely = !(is_unsure && callees.len() > 1 && signatures::is_listed(&site.name));
        for function in callees
            .iter()
            .filter_map(|it| if let Callee::Function(it) = it { Some(it.function) } else { None })
        {
            if self.called.insert(function) {
                self.body.calls.push(function);
            }
            self.body.likely_calls.extend(is_likely.then_some(function));
            if declaration.is_none() {
                self.body.direct_calls.push(function);
                self.mention(&Definition::Function(function));
            }
        }
        let declaration = declaration.map(|declared| declared.function);
        declaration.into_iter().for_each(|function| self.mention(&Definition::Function(function)));
        self.call_node(Call { callees, declaration, arguments }, ty, site.span)
    }

    pub(super) fn call_node(&mut self, call: Call, ty: Ty, span: Span) -> Node {
        self.node(Kind::Call(call.into()), ty, span)
    }

    /// The result of a call with several candidates, or with one that has no signature.
    fn common_result(&mut self, callees: &mut [Callee], owner: &Ty, site: &Site) -> Ty {
        let mut results = Vec::new();
        for callee in callees {
            results.push(match callee {
                Callee::Function(instance) => {
                    let types = self.workspace().types_of(instance);
                    if !instance.arguments.is_empty() || self.noted.insert(instance.function) {
                        types.parameters.iter().for_each(|ty| self.note(ty));
                    }
                    types.result.clone()
                }
                Callee::Listed(..) => {
                    *callee = Callee::Opaque(format!("std::_::{}", site.name));
                    Ty::Unknown
                }
                Callee::Opaque(path) => {
                    // Its result may be of any type of its module.
                    let is_own = matches!(owner, Ty::Adt { .. })
                        || path.starts_with('_')
                        || path.starts_with("std::_");
                    if !is_own {
                        self.note(&Ty::named(path, Vec::new()));
                    }
                    let is_new =
                        ["new", "with_capacity", "now"].contains(&&*site.name) && !path.contains("NonZero");
                    let is_whole = !owner.arguments().is_empty()
                        || owner.std_name().is_some_and(|it| it.starts_with("Atomic"));
                    if is_std(path) && is_new && is_whole { owner.clone() } else { Ty::Unknown }
                }
                Callee::Value | Callee::Unseen => {
                    self.note(&Ty::Dyn([].into()));
                    Ty::Unknown
                }
            });
        }
        results.iter().for_each(|ty| self.note(ty));
        results.into_iter().all_equal_value().unwrap_or_default()
    }

    /// Types the arguments by a function's signature, and completes its generic arguments from them.
    fn by_signature(
        &mut self,
        instance: &mut Instance,
        arguments: Vec<Argument>,
        site: &Site,
        expected: &Ty,
    ) -> (Vec<Node>, Ty) {
        let workspace = self.workspace();
        let function = instance.function;
        let written = parameters(&workspace[function].signature().generics).zip(&site.type_arguments);
        instance.arguments.extend(written.map(|((name, _), ty)| (name, ty.clone())));
        let generic = Scope::at(workspace, workspace.context_of(function));
        let patterns = generic.parameter_types();
        // A bound such as `Into<T>` may be all that says what an argument is converted to.
        for bound in patterns.iter().filter_map(|pattern| pattern.peeled().bounds()).flatten() {
            bound.types().for_each(|ty| self.note(&expectation(ty, &[], false)));
        }
        let mut pending: Vec<_> = arguments.into_iter().enumerate().collect();
        pending.sort_by_key(|(_, argument)| argument.is_late());
        let mut nodes = Vec::new();
        for (index, argument) in pending {
            let pattern = patterns.get(index).cloned().unwrap_or_default();
            let node = self.argument(argument, &expectation(&pattern, &instance.arguments, true));
            pattern.unify(&node.ty, &mut instance.arguments);
            for bound in pattern.peeled().bounds().unwrap_or_default() {
                let output = bound
                    .associated("Output")
                    .filter(|_| bound.is_call())
                    .map(|it| (it, node.ty.call_signature().1));
                let item = bound
                    .associated("Item")
                    .filter(|_| bound.std_name().is_some())
                    .map(|it| (it, self.scope.item_type(&node.ty)));
                output.or(item).map(|(pattern, actual)| pattern.unify(&actual, &mut instance.arguments));
            }
            nodes.push((index, node));
        }
        nodes.sort_by_key(|&(index, _)| index);
        let result = generic.result_type();
        if expected.pointee().is_none() {
            let mut more = instance.arguments.clone();
            if result.unify(expected, &mut more) && !expected.any(&|part| part.bounds().is_some()) {
                instance.arguments = more;
            }
        }
        let is_async = workspace[function].signature().asyncness.is_some();
        let ty = Scope::of_instance(workspace, instance).hiding_parameters().result_type();
        self.note(&ty);
        (
            nodes.into_iter().map(|(_, node)| node).collect(),
            if is_async { Ty::Closure(ty.into()) } else { ty },
        )
    }
}

/// What an argument must be, given what is known of the callee's generic parameters.
fn expectation(pattern: &Ty, known: &[(String, Ty)], keeps_calls: bool) -> Ty {
    let inner = |ty: &Ty| expectation(ty, known, false);
    let Some(bounds) = pattern.bounds() else {
        return pattern.map(|_, part| expectation(part, known, keeps_calls));
    };
    let bounds = bounds.iter().cloned().map(|mut bound| {
        bound.arguments = bound.arguments.iter().map(inner).collect();
        bound.associated.iter_mut().for_each(|(_, ty)| *ty = inner(ty));
        bound
    });
    match pattern {
        Ty::Param { name, .. } if let Some((_, ty)) = known.iter().find(|(it, _)| **it == **name) => {
            ty.clone()
        }
        Ty::Dyn(_) => Ty::Dyn(bounds.collect()),
        // A closure learns the types of its parameters from the bound.
        Ty::Param { bounds: all, .. } if keeps_calls && all.iter().any(|bound| bound.is_call()) => {
            Ty::Impl(bounds.collect(), None)
        }
        _ => Ty::Unknown,
    }
}
