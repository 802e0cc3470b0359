//! Paths in expressions: variables, constants, constructors and functions.

use super::call::{Argument, Site};
use super::{Inference, TypeMentions};
use crate::rust::names::{Resolved, is_std};
use crate::rust::syntax::member_name;
use crate::rust::syntax::visit::Visit;
use crate::rust::types::lower::Lowering;
use crate::rust::types::probe::Probe;
use crate::rust::types::signatures::listed;
use crate::rust::types::typed::*;
use crate::rust::types::unify::Substitution;
use crate::rust::types::{Bound, Projection, Scope, Ty};
use crate::rust::workspace::*;
use crate::{Barrier, Span};

/// What a path means in an expression, when it is no variable.
pub(super) enum Meaning {
    Value(Node),
    Constructor(Constructor),
    /// With the type before its last segment, if any.
    Function(Probe, Ty),
}

/// A struct or a variant, as a literal or a pattern names it.
pub(super) struct Constructor {
    /// Its type, with what the path says of the arguments.
    pub ty: Ty,
    /// The name of the variant, if it is one.
    pub variant: Option<String>,
    /// The position of the variant in a definition that can be read.
    pub index: usize,
    pub is_unit: bool,
}

impl Constructor {
    pub fn projections(&self, field: String) -> Vec<Projection> {
        self.variant.iter().cloned().map(Projection::Variant).chain([Projection::Field(field)]).collect()
    }

    /// The type of a field in a value of type `ty`, and which it is.
    pub fn field(&self, scope: &Scope, ty: &Ty, name: &str) -> (Ty, Option<(AdtId, usize)>) {
        match (ty, self.variant.as_deref()) {
            (&Ty::Adt { id, .. }, _) => scope
                .variant_field(ty, self.index, name)
                .map(|(index, ty)| (ty, Some((id, index))))
                .unwrap_or_default(),
            (_, None) => scope.own_field(ty, name).unwrap_or_default(),
            (_, Some(variant)) => {
                let variant = scope.variants_of(ty).into_iter().flatten().find(|it| it.name == variant);
                (variant.and_then(|mut it| it.fields.pop()).map(|(_, ty)| ty).unwrap_or_default(), None)
            }
        }
    }
}

fn is_capitalized(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
}

fn is_constant_name(name: &str) -> bool {
    is_capitalized(name) && !name.contains(char::is_lowercase)
}

impl Inference<'_> {
    pub(super) fn resolve(&mut self, path: &syn::Path, namespace: Namespace) -> Resolved {
        path.segments.iter().for_each(|segment| TypeMentions(self).visit_path_arguments(&segment.arguments));
        let resolved = self.workspace().resolve(self.scope.context, path, namespace);
        resolved.definitions().for_each(|definition| self.mention(definition));
        resolved
    }

    pub(super) fn path(&mut self, syntax: &syn::ExprPath, expected: &Ty) -> Node {
        if let Some(variable) = self.as_variable(syntax) {
            return variable;
        }
        let site = self.site(&syntax.path);
        let (inputs, output) = expected.call_signature();
        let (meaning, arity) = match self.meaning(syntax) {
            Meaning::Value(node) => return node,
            Meaning::Constructor(it) if it.is_unit => {
                return self.construct(&it, Vec::new(), expected, site.span);
            }
            Meaning::Function(probe, owner) => {
                let arity = |callee: &Callee| match callee {
                    Callee::Function(it) => self.workspace()[it.function].signature().inputs.len(),
                    Callee::Listed(signature, _) => signature.parameters.len(),
                    Callee::Opaque(_) | Callee::Value | Callee::Unseen => 1,
                };
                let arity = probe.callees.iter().map(arity).max().unwrap_or(1);
                (Meaning::Function(probe, owner), arity)
            }
            Meaning::Constructor(it) => {
                let arity = if let Ty::Adt { id, .. } = it.ty {
                    self.workspace()[id].variants[it.index].fields.len()
                } else {
                    1
                };
                (Meaning::Constructor(it), arity)
            }
        };
        // A function that is used as a value is a closure that calls it.
        let inputs = if inputs.is_empty() { vec![Ty::Unknown; arity] } else { inputs };
        let first = self.body.variables.next_idx();
        self.deferred(&inputs, &output, site.span, |this| {
            let arguments =
                (0..inputs.len()).map(|index| Argument::Ready(this.read(first + index, site.span))).collect();
            this.apply(meaning, arguments, &site, &output)
        })
    }

    pub(super) fn as_variable(&mut self, syntax: &syn::ExprPath) -> Option<Node> {
        let name = syntax.path.get_ident().filter(|_| syntax.qself.is_none())?;
        // An item of a block hides a variable from outside that block.
        let text = name_of(name);
        let variable = self.variable_named(&text, name.span())?;
        let is_declared = |block: ModuleId| self.workspace().block_declares(block, &text);
        let mut blocks = self.workspace().ancestors(self.scope.context.module);
        Some(if blocks.any(is_declared) {
            self.unseen(variable, Barrier::Full, self.at(name.span()))
        } else {
            variable
        })
    }

    pub(super) fn meaning(&mut self, syntax: &syn::ExprPath) -> Meaning {
        let (workspace, path) = (self.workspace(), &syntax.path);
        let Some(last) = path.segments.last() else { return Meaning::Value(Node::default()) };
        let (name, span) = (name_of(&last.ident), self.at(last.ident.span()));
        if let Some(qself) = &syntax.qself {
            let ty = self.written_type(&qself.ty);
            let bound = (qself.position > 0).then(|| self.bound(&prefix(path, qself.position)));
            return self.associated(ty, bound, &name, span);
        }
        let mut resolved = self.resolve(path, Namespace::Value);
        if let Some(constructor) = self
            .constructor(path, &resolved)
            .filter(|_| !is_constant_name(&name) || workspace.header(&resolved.definition).is_some())
        {
            return Meaning::Constructor(constructor);
        }
        if let (&Definition::Module(module), 1..) = (&resolved.definition, resolved.unresolved) {
            // A macro that cannot be expanded declares it.
            resolved = match workspace.is_foreign(module) {
                true => workspace.resolved(Definition::External(format!("{}::{name}", resolved.path))),
                false => workspace.resolved(Definition::Unknown),
            };
        }
        if resolved.unresolved > 0 {
            let parent = prefix(path, path.segments.len() - 1);
            let is_trait = match &resolved.definition {
                Definition::Trait(_) => resolved.unresolved == 1,
                Definition::External(path) => is_std(path) && crate::rust::names::may_be_trait(path),
                _ => false,
            };
            if is_trait {
                let bound = self.bound(&parent);
                return self.associated(Ty::Unknown, Some(bound), &name, span);
            }
            let ty = self.scope.lower_path(&parent, false, &mut Lowering::default());
            return self.associated(ty, None, &name, span);
        }
        let (mut callees, mut values) = (Vec::new(), Vec::new());
        for definition in resolved.definitions() {
            match definition {
                &Definition::Function(function) => {
                    callees.push(Callee::Function(Instance::generic(function)))
                }
                &Definition::Global(id) => {
                    values.push(self.node(Kind::Global(id), workspace.global_type(id), span))
                }
                Definition::Generic(_) => values.push(self.node(Kind::Constant, Ty::Unknown, span)),
                Definition::External(path) if is_capitalized(&name) => {
                    values.push(self.external_value(path, span))
                }
                Definition::External(path) => {
                    let signature = path.rsplit_once("::").and_then(|(module, name)| {
                        let primitive =
                            module.strip_prefix("std::").filter(|it| ["str", "char"].contains(it));
                        listed(primitive.unwrap_or(module), name).filter(|_| is_std(path))
                    });
                    callees.push(
                        signature.map_or(Callee::Opaque(path.clone()), |it| Callee::Listed(it, Vec::new())),
                    );
                }
                _ => values.push(self.unseen(Node::default(), Barrier::AfterEarlier, span)),
            }
        }
        match (callees.is_empty(), values.len()) {
            (false, 0) => Meaning::Function(Probe { callees, ..Probe::default() }, Ty::Unknown),
            (true, 1) => Meaning::Value(values.remove(0)),
            (true, _) => {
                let ty = values
                    .iter()
                    .map(|value| value.ty.clone())
                    .reduce(|a, b| if a == b { a } else { Ty::Unknown });
                let borrows = values.into_iter().map(|value| self.borrow(value, false)).collect();
                let any = self.node(Kind::Choice(borrows), Ty::Unknown, span);
                Meaning::Value(self.node(Kind::Deref(any.into()), ty.unwrap_or_default(), span))
            }
            (false, _) => Meaning::Value(self.unseen(Node::default(), Barrier::AfterEarlier, span)),
        }
    }

    fn bound(&mut self, path: &syn::Path) -> Bound {
        self.resolve(path, Namespace::Type);
        self.scope.lower_bound(path, &mut Lowering::default())
    }

    /// A constant or static of a crate that cannot be read.
    fn external_value(&mut self, path: &str, span: Span) -> Node {
        let module = path.strip_prefix("std::").and_then(|rest| rest.split("::").next());
        let ty = match module.and_then(crate::rust::names::primitive) {
            Some(primitive) if !path.ends_with("BITS") && !path.ends_with("EXP") => Ty::Primitive(primitive),
            _ if module.is_some() => Ty::Unknown,
            _ => {
                self.note(&Ty::named(path, Vec::new()));
                Ty::Unknown
            }
        };
        self.node(Kind::Constant, ty, span)
    }

    /// `ty::name`, or `<ty as bound>::name`.
    fn associated(&mut self, ty: Ty, bound: Option<Bound>, name: &str, span: Span) -> Meaning {
        let workspace = self.workspace();
        self.note(&ty);
        if !is_capitalized(name) {
            return match bound {
                // `Self` is known only from the arguments.
                Some(bound) if ty == Ty::Unknown => {
                    let probe = self.scope.probe_path(&ty, Some(&bound), name);
                    Meaning::Function(Probe { by_receiver: Some(bound), ..probe }, ty)
                }
                _ => Meaning::Function(self.scope.probe_path(&ty, bound.as_ref(), name), ty),
            };
        }
        let mut types = Vec::new();
        let own = ty.bounds().unwrap_or_default().iter().chain(&bound).filter_map(|bound| bound.id);
        for id in own {
            let scope = Scope::in_module(workspace, workspace[id].header.module)
                .with(vec![("Self".into(), ty.clone())]);
            types.extend(workspace[id].syntax().items.iter().filter_map(|member| match member {
                syn::TraitItem::Const(it) if it.ident == name => Some(scope.lower_type(&it.ty)),
                _ => None,
            }));
        }
        for block in workspace.impls_near(&ty) {
            for member in &workspace[block].syntax().items {
                if let syn::ImplItem::Const(constant) = member
                    && constant.ident == name
                    && let Some(arguments) = workspace.match_impl(block, &ty)
                {
                    types.push(
                        workspace
                            .impl_scope(block)
                            .with(arguments)
                            .hiding_parameters()
                            .lower_type(&constant.ty),
                    );
                    let is_hidden = workspace[block].trait_path().is_none()
                        && !matches!(constant.vis, syn::Visibility::Public(_));
                    self.body.constants.extend(is_hidden.then(|| (block, name.to_owned())));
                }
            }
        }
        types.iter().for_each(|ty| self.note(ty));
        types.dedup();
        let ty = match &types[..] {
            [only] => only.clone(),
            [] if ty.is_primitive()
                && ["MAX", "MIN", "EPSILON", "INFINITY", "NEG_INFINITY", "NAN"].contains(&name) =>
            {
                ty
            }
            _ => Ty::Unknown,
        };
        Meaning::Value(self.node(Kind::Constant, ty, span))
    }

    /// The struct or variant that a resolved path names.
    pub(super) fn constructor(&mut self, path: &syn::Path, resolved: &Resolved) -> Option<Constructor> {
        let workspace = self.workspace();
        let lower = |path: &syn::Path| self.scope.lower_path(path, false, &mut Lowering::default());
        let parent = || (path.segments.len() > 1).then(|| lower(&prefix(path, path.segments.len() - 1)));
        let of_adt = |ty: Ty, id: AdtId, index: usize| {
            let variant = workspace[id].variants.get(index)?;
            let name = (workspace[id].kind == AdtKind::Enum).then(|| variant.name.clone());
            Some(Constructor { ty, variant: name, index, is_unit: variant.style == Style::Unit })
        };
        let open =
            |definition| self.scope.instantiate(definition, Vec::new(), false, &mut Lowering::default());
        let is_ambiguous = resolved.alternatives.iter().any(|it| {
            workspace.header(it).map(|it| it.span) != workspace.header(&resolved.definition).map(|it| it.span)
        });
        match &resolved.definition {
            Definition::Adt(_) | Definition::Variant(..) if resolved.unresolved == 0 && is_ambiguous => {
                let types: Vec<_> = resolved.definitions().map(open).collect();
                types.iter().for_each(|ty| self.note(ty));
                let variant = matches!(resolved.definition, Definition::Variant(..))
                    .then(|| resolved.path.rsplit("::").next().map(str::to_owned));
                Some(Constructor { ty: Ty::Unknown, variant: variant.flatten(), index: 0, is_unit: false })
            }
            _ if resolved.unresolved > 0 => {
                // `Self::Variant`, where `Self` is an alias or a type of `std`.
                let name = name_of(&path.segments.last()?.ident);
                let ty = parent().filter(|_| is_capitalized(&name) && !is_constant_name(&name))?;
                let variants = self.scope.variants_of(&ty).unwrap_or_default();
                let index = variants.iter().position(|variant| variant.name == name);
                let is_unit = index.is_some_and(|index| variants[index].style == Style::Unit);
                (index.is_some() || matches!(ty, Ty::Named { .. })).then(|| Constructor {
                    ty,
                    variant: Some(name),
                    index: index.unwrap_or(0),
                    is_unit,
                })
            }
            definition @ &Definition::Variant(id, index) => {
                let ty =
                    parent().filter(|ty| matches!(ty, Ty::Adt { .. })).unwrap_or_else(|| open(definition));
                of_adt(ty, id, index)
            }
            Definition::Adt(_) | Definition::Alias(_) | Definition::SelfType(_) => match lower(path) {
                ty @ Ty::Adt { id, .. } => of_adt(ty, id, 0),
                ty => Some(Constructor { ty, variant: None, index: 0, is_unit: false }),
            },
            Definition::External(path) => {
                let (parent, name) = path.rsplit_once("::").filter(|(_, name)| is_capitalized(name))?;
                let is_variant = parent.rsplit("::").next().is_some_and(is_capitalized);
                let ty = Ty::named(if is_variant { parent } else { path }, Vec::new());
                let has_payload = [
                    "Some", "Ok", "Err", "Continue", "Break", "Borrowed", "Owned", "Reverse", "Wrapping",
                    "Included", "Excluded",
                ];
                let is_unit = is_std(path) && !has_payload.contains(&name);
                Some(Constructor { ty, variant: is_variant.then(|| name.to_owned()), index: 0, is_unit })
            }
            _ => None,
        }
    }

    pub(super) fn construct(
        &mut self,
        constructor: &Constructor,
        fields: Vec<(String, Argument)>,
        expected: &Ty,
        span: Span,
    ) -> Node {
        let mut ty = constructor.ty.refined(expected);
        let mut parts = Vec::new();
        for (name, argument) in fields {
            let (expected, field) = constructor.field(&self.scope, &ty, &name);
            field.into_iter().for_each(|field| self.mention_field(field));
            let value = self.argument(argument, &expected);
            // What the field's type says of the arguments.
            let generic = ty.map(|index, _| Ty::Param { name: index.to_string().into(), bounds: [].into() });
            let mut found = Substitution::new();
            if !ty.is_complete()
                && constructor.field(&self.scope, &generic, &name).0.unify(&value.ty, &mut found)
            {
                let learned = |index: usize| {
                    found.iter().find(|(name, _)| *name == index.to_string()).map(|(_, ty)| ty)
                };
                ty = ty.map(|index, known| {
                    learned(index).map_or_else(|| known.clone(), |more| known.refined(more))
                });
            }
            parts.push((constructor.projections(name), value));
        }
        // A type that lacks its arguments would seem to hold nothing.
        if matches!(&ty, Ty::Named { arguments, .. } if arguments.is_empty()) && !parts.is_empty() {
            self.note(&ty);
            ty = Ty::Unknown;
        }
        self.node(Kind::Build(parts), ty, span)
    }

    pub(super) fn struct_literal(&mut self, literal: &syn::ExprStruct, expected: &Ty) -> Node {
        let span = self.site(&literal.path).span;
        let resolved = self.resolve(&literal.path, Namespace::Type);
        let unknown = Constructor { ty: Ty::Unknown, variant: None, index: 0, is_unit: false };
        let constructor =
            self.constructor(&literal.path, &resolved).filter(|_| literal.qself.is_none()).unwrap_or(unknown);
        let fields =
            literal.fields.iter().map(|field| (member_name(&field.member), Argument::Written(&field.expr)));
        let mut node = self.construct(&constructor, fields.collect(), expected, span);
        if let Some(base) = &literal.rest {
            let base = self.value(base, &node.ty);
            if let &Ty::Adt { id, .. } = &node.ty {
                let count = self.workspace()[id].variants.first().map_or(0, |variant| variant.fields.len());
                (0..count).for_each(|index| self.mention_field((id, index)));
            }
            if let Kind::Build(parts) = &mut node.kind {
                parts.push((Vec::new(), base));
            }
        }
        node
    }

    pub(super) fn site(&self, path: &syn::Path) -> Site {
        let Some(last) = path.segments.last() else { return Site::default() };
        let type_arguments = self.scope.lower_arguments(&last.arguments, &mut Lowering::default());
        Site { name: name_of(&last.ident), type_arguments, span: self.at(last.ident.span()) }
    }
}

impl Workspace {
    /// The type of the path of a constant, static or thread-local.
    pub(in crate::rust) fn global_type(&self, id: GlobalId) -> Ty {
        let ty = Scope::in_module(self, self[id].header.module).lower_type(self[id].ty());
        if self[id].kind == GlobalKind::ThreadLocal { Ty::std("LocalKey", vec![ty]) } else { ty }
    }
}

fn prefix(path: &syn::Path, length: usize) -> syn::Path {
    syn::Path {
        leading_colon: path.leading_colon,
        segments: path.segments.iter().take(length).cloned().collect(),
    }
}
