//! Turns syntax into a template and its key.
//!
//! Each place and each path is replaced by a marker. The tokens that remain are the text, and the
//! same tokens in their canonical spelling, with what each marker stands for, are the key.

mod macros;

use itertools::Itertools;
use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Expr, Pat, parse_quote};

use super::Body;
use super::place::Place;
use super::template::{Form, Hole, Item, Kind, Piece, Position, Template};
use crate::Span;
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::{Canonical, Token, bare, canonical_tokens, flatten, lone_name, name_of};
use crate::rust::types::{PatternHead, Ty};
use crate::rust::workspace::{Definition, Namespace, Owner};

const MARKER: &str = "__retreet_marker_";
/// The name that stands for the body of an arm or closure, before its number.
pub(super) const ARM: &str = "__retreet_arm_";

/// The methods that `&T` has as well as `T`, so that it matters whether the receiver is a reference.
const OF_REFERENCES: &str = "into try_into into_iter into_par_iter borrow borrow_mut type_id max min clamp cmp \
    partial_cmp eq ne lt le gt ge add sub mul div rem neg not bitand bitor bitxor shl shr deref deref_mut by_ref";
/// The further methods that a `Box`, an `Rc` or an `Arc` has as well as its contents.
const OF_POINTERS: &str = "clone clone_from to_owned as_ref as_mut";

/// Whether a method may mean something else on a reference or a pointer than on what it points to.
pub(super) fn sees_references(method: &str) -> bool {
    OF_REFERENCES.split(' ').chain(OF_POINTERS.split(' ')).contains(&method)
}

/// Syntax, taken apart.
pub(super) struct Quoted {
    pub key: String,
    pub template: Template,
    /// One for each hole.
    pub operands: Vec<Place>,
    /// The variables that it declares for the code after it.
    pub bindings: Vec<String>,
}

pub(super) struct Quoter<'q, 'a, 'w> {
    body: &'q mut Body<'a, 'w>,
    quoted: Quoted,
    markers: Vec<Marker>,
    /// The variables that the syntax has declared itself, each with its number if it is a binding.
    inner: Vec<(String, Option<usize>)>,
    /// How many closures, blocks and branches lie around the current point.
    depth: usize,
    /// Whether a hole is always a whole variable, which must be written as a name.
    pub takes_names: bool,
}

struct Marker {
    pieces: Vec<Piece>,
    key: String,
    extent: Span,
}

impl<'q, 'a, 'w> Quoter<'q, 'a, 'w> {
    pub fn new(body: &'q mut Body<'a, 'w>, kind: Kind) -> Self {
        let template = Template::new(kind, body.scope.context());
        let quoted = Quoted { key: String::new(), template, operands: Vec::new(), bindings: Vec::new() };
        Quoter { body, quoted, markers: Vec::new(), inner: Vec::new(), depth: 0, takes_names: false }
    }

    /// Takes apart an expression. The variables of a `let` or of the arms at its top are bindings.
    pub fn expression(self, expression: &Expr) -> Quoted {
        self.take_apart(bare(expression), Self::visit_expr_mut, |syntax| Canonical.visit_expr_mut(syntax))
    }

    pub fn statement(self, statement: &syn::Stmt) -> Quoted {
        self.take_apart(statement, Self::visit_stmt_mut, |syntax| Canonical.visit_stmt_mut(syntax))
    }

    pub fn ty(self, ty: &syn::Type) -> Quoted {
        self.take_apart(ty, Self::visit_type_mut, |syntax| Canonical.visit_type_mut(syntax))
    }

    pub fn generics(self, predicate: &syn::WherePredicate) -> Quoted {
        self.take_apart(predicate, Self::visit_where_predicate_mut, |_| {})
    }

    fn take_apart<T: Clone + ToTokens>(
        mut self,
        syntax: &T,
        mark: fn(&mut Self, &mut T),
        canonical: fn(&mut T),
    ) -> Quoted {
        let mut syntax = syntax.clone();
        mark(&mut self, &mut syntax);
        self.write(flatten(syntax.to_token_stream()));
        canonical(&mut syntax);
        let tokens = canonical_tokens(syntax.to_token_stream());
        let mut key =
            tokens.iter().map(|token| self.marker(token).map_or(token, |marker| &marker.key)).join(" ");
        let workspace = self.body.scope.workspace();
        for (_, member) in
            tokens.iter().tuple_windows().filter(|(before, _)| *before == "." || *before == ":")
        {
            let name = member.trim_start_matches("r#");
            let contenders = workspace.contenders(self.quoted.template.context, name);
            key.extend(contenders.iter().map(|path| format!(" among {}", path.replace("::", "__"))));
        }
        if self.quoted.template.is_pinned {
            key += &format!(" in {}", workspace[self.quoted.template.context.module].header.path);
        }
        Quoted { key, ..self.quoted }
    }

    fn marker(&self, token: &str) -> Option<&Marker> {
        self.markers.get(token.strip_prefix(MARKER)?.parse::<usize>().ok()?)
    }

    /// Lays the tokens out as they were written, comments included, or else with plain spaces.
    fn write(&mut self, tokens: Vec<Token>) {
        let workspace = self.body.scope.workspace();
        let (mut pieces, mut previous) = (Vec::new(), None::<(&Token, Span)>);
        for token in &tokens {
            let marker = self.marker(&token.text);
            let extent = marker.map_or_else(|| self.body.token_span(token.span), |marker| marker.extent);
            let own = match (marker, token.text.strip_prefix(ARM).and_then(|arm| arm.parse().ok())) {
                (Some(marker), _) => marker.pieces.clone(),
                (None, Some(arm)) => vec![Piece::Arm(arm)],
                (None, None) => vec![Piece::Text(token.text.clone())],
            };
            if let Some((before, earlier)) = previous {
                let gap = Span { start: earlier.end, end: extent.start };
                let is_adjacent = earlier.start < earlier.end && gap.start <= gap.end;
                let text = is_adjacent.then(|| {
                    let (file, gap) = workspace.locate(gap);
                    workspace.file(file).source.text().get(gap.range())
                });
                match text.flatten().filter(|text| crate::rust::syntax::comments(text).is_some()) {
                    Some(text) => {
                        self.quoted.template.gaps.extend(text.contains('/').then_some(gap));
                        pieces.push(Piece::Text(text.replace("\r\n", "\n")));
                    }
                    None if before.is_spaced_from(token) => pieces.push(Piece::Text(" ".to_owned())),
                    None => {}
                }
            }
            pieces.extend(own);
            previous = Some((token, extent));
        }
        let pieces =
            pieces.into_iter().filter(|piece| !matches!(piece, Piece::Text(text) if text.is_empty()));
        self.quoted.template.pieces = pieces.collect();
    }

    fn mark(&mut self, pieces: Vec<Piece>, key: String, replaced: &impl ToTokens) -> Ident {
        self.markers.push(Marker { pieces, key, extent: self.body.span(replaced) });
        Ident::new(&format!("{MARKER}{}", self.markers.len() - 1), proc_macro2::Span::call_site())
    }

    /// Whether the workspace gives a reference a method of this name.
    fn is_of_reference(&self, method: &str) -> bool {
        let workspace = self.body.scope.workspace();
        workspace.functions_named(method).into_iter().any(|own| {
            let is_by_value =
                || workspace[own].signature().receiver().is_some_and(|it| it.reference.is_none());
            match workspace[own].owner {
                Some(Owner::Impl(block)) => match workspace.self_type(block) {
                    Ty::Param { .. } => is_by_value(),
                    ty => matches!(ty, Ty::Ref { .. }),
                },
                Some(Owner::Trait(_)) => is_by_value(),
                None => false,
            }
        })
    }

    fn inner_variable(&self, name: &str) -> Option<Option<usize>> {
        self.inner.iter().rfind(|(own, _)| own == name).map(|(_, binding)| *binding)
    }

    /// Adds a hole, and gives its number and its key.
    fn hole(
        &mut self,
        place: Place,
        name: String,
        position: Position,
        sees_pointers: bool,
    ) -> (usize, String) {
        // Outside the tree, a field that holds a reference is a place like any other.
        let mut place = if place.path().is_some() { place.normal() } else { place };
        if position == Position::Dereferenced {
            place.form = Form::Place;
        }
        if !sees_pointers && place.path().is_some() {
            place.ty = place.ty.peeled().clone();
        }
        // A path does not say how many pointers of the node have been followed, but its type does.
        let pointers = std::iter::successors(Some(&place.ty), |ty| ty.pointee()).count() - 1;
        let key = format!("{}#{}", place.form.prefix(), if place.path().is_some() { pointers } else { 0 });
        let hole = Hole {
            form: place.form,
            ty: place.ty.clone(),
            position,
            name,
            is_written: false,
            is_lent: false,
        };
        self.quoted.template.holes.push(hole);
        self.quoted.operands.push(place);
        (self.quoted.operands.len() - 1, key)
    }

    fn operand(&mut self, expression: &mut Expr, position: Position, sees_pointers: bool) {
        let Some(name) = root_name(expression).filter(|_| !crate::rust::syntax::has_attribute(expression))
        else {
            return self.compound(expression);
        };
        let is_name = lone_name(expression).is_some();
        let (pieces, key) = match self.inner_variable(&name) {
            Some(Some(binding)) if is_name => (vec![Piece::Binding(binding)], format!("%{binding}")),
            Some(None) if is_name => return,
            None if (is_name || !self.takes_names)
                && let Some(place) = self.body.place(expression) =>
            {
                let position =
                    if position == Position::Argument && self.depth > 0 { Position::Other } else { position };
                let (hole, key) = self.hole(place, name, position, sees_pointers);
                (vec![if self.takes_names { Piece::Capture(hole) } else { Piece::Operand(hole) }], key)
            }
            _ => return self.compound(expression),
        };
        let marker = self.mark(pieces, key, expression);
        *expression = parse_quote!(#marker);
    }

    fn compound(&mut self, expression: &mut Expr) {
        let arguments = |quoter: &mut Self, list: &mut dyn Iterator<Item = &mut Expr>| {
            list.for_each(|argument| quoter.operand(argument, Position::Argument, true));
        };
        match expression {
            Expr::MethodCall(call) => {
                let method = name_of(&call.method);
                let position =
                    if OF_REFERENCES.split(' ').contains(&&*method) || self.is_of_reference(&method) {
                        Position::Postfix
                    } else {
                        Position::Dereferenced
                    };
                self.operand(&mut call.receiver, position, sees_references(&method));
                self.quoted.template.methods.push(method);
                call.turbofish
                    .iter_mut()
                    .for_each(|types| self.visit_angle_bracketed_generic_arguments_mut(types));
                arguments(self, &mut call.args.iter_mut());
            }
            Expr::Call(call) => {
                self.operand(&mut call.func, Position::Postfix, true);
                arguments(self, &mut call.args.iter_mut());
            }
            Expr::Tuple(tuple) => arguments(self, &mut tuple.elems.iter_mut()),
            Expr::Field(field) => self.operand(&mut field.base, Position::Dereferenced, false),
            Expr::Index(index) => {
                self.operand(&mut index.expr, Position::Dereferenced, false);
                self.visit_expr_mut(&mut index.index);
            }
            Expr::Try(syn::ExprTry { expr, .. }) | Expr::Await(syn::ExprAwait { base: expr, .. }) => {
                self.operand(expr, Position::Postfix, true)
            }
            Expr::Path(path) => self.path(&mut path.qself, &mut path.path, Namespace::Value),
            Expr::Struct(literal) => {
                self.path(&mut literal.qself, &mut literal.path, Namespace::Type);
                for field in &mut literal.fields {
                    self.operand(&mut field.expr, Position::Argument, true);
                    self.lengthen(&mut field.member, &mut field.colon_token, &field.expr);
                }
                literal.rest.iter_mut().for_each(|rest| self.visit_expr_mut(rest));
            }
            Expr::Let(test) => {
                self.visit_expr_mut(&mut test.expr);
                self.visit_pat_mut(&mut test.pat);
            }
            Expr::Match(branch) => {
                self.visit_expr_mut(&mut branch.expr);
                branch.arms.iter_mut().for_each(|arm| self.visit_arm_mut(arm));
            }
            Expr::ForLoop(each) => {
                self.visit_expr_mut(&mut each.expr);
                self.nested(|inner| {
                    inner.visit_pat_mut(&mut each.pat);
                    inner.visit_block_mut(&mut each.body);
                });
            }
            Expr::If(branch) => {
                self.nested(|inner| {
                    inner.visit_expr_mut(&mut branch.cond);
                    inner.visit_block_mut(&mut branch.then_branch);
                });
                self.nested(|inner| {
                    branch.else_branch.iter_mut().for_each(|(_, other)| inner.visit_expr_mut(other))
                });
            }
            Expr::Closure(_)
            | Expr::While(_)
            | Expr::Binary(syn::ExprBinary { op: syn::BinOp::And(_) | syn::BinOp::Or(_), .. })
                if self.depth == 0 || !matches!(expression, Expr::Binary(_)) =>
            {
                self.nested(|inner| visit_mut::visit_expr_mut(inner, expression))
            }
            _ => visit_mut::visit_expr_mut(self, expression),
        }
    }

    /// Spells out a field whose value is a variable. Once that has its name, it may be short again.
    fn lengthen(
        &mut self,
        member: &mut syn::Member,
        colon: &mut Option<syn::Token![:]>,
        value: &impl ToTokens,
    ) {
        let has_marker = flatten(value.to_token_stream()).iter().any(|token| token.text.starts_with(MARKER));
        if let (true, syn::Member::Named(field)) = (has_marker, member) {
            let name = field.to_string();
            *field = self.mark(vec![Piece::Shorthand(name.clone())], name, field);
            colon.get_or_insert_default();
        }
    }

    fn nested(&mut self, visit: impl FnOnce(&mut Self)) {
        let declared = self.inner.len();
        self.depth += 1;
        visit(self);
        self.depth -= 1;
        self.inner.truncate(declared);
    }

    /// Replaces the segments that name an item by one marker.
    fn path(&mut self, qself: &mut Option<syn::QSelf>, path: &mut syn::Path, namespace: Namespace) {
        let original = path.clone();
        path.segments.iter_mut().for_each(|segment| self.visit_path_arguments_mut(&mut segment.arguments));
        if let Some(qself) = qself {
            self.visit_type_mut(&mut qself.ty);
            self.quoted.template.is_pinned = true;
            return;
        }
        let resolved = self.body.scope.workspace().resolve(self.body.scope.context(), &original, namespace);
        let named = path.segments.len().saturating_sub(resolved.unresolved).max(1);
        let has_arguments = path.segments.iter().take(named - 1).any(|segment| !segment.arguments.is_none());
        if has_arguments || resolved.definition == Definition::Unknown || self.quoted.template.is_pinned {
            self.quoted.template.is_pinned = true;
            return;
        }
        let leading =
            original.segments.iter().take(named).map(|segment| syn::PathSegment::from(segment.ident.clone()));
        let written = syn::Path { leading_colon: original.leading_colon, segments: leading.collect() };
        let key = resolved.path.clone();
        let namespace = if resolved.unresolved > 0 { Namespace::Type } else { namespace };
        self.quoted
            .template
            .methods
            .extend(path.segments.iter().skip(named).map(|segment| name_of(&segment.ident)));
        let marker = self.mark(
            vec![Piece::Item(Box::new(Item { written: written.clone(), namespace, resolved }))],
            key,
            &written,
        );
        let mut rest: syn::punctuated::Punctuated<syn::PathSegment, syn::Token![::]> =
            std::mem::take(&mut path.segments).into_pairs().skip(named - 1).collect();
        rest[0].ident = marker;
        (path.leading_colon, path.segments) = (None, rest);
    }
}

impl VisitMut for Quoter<'_, '_, '_> {
    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}

    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        self.operand(expression, Position::Other, true);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        // What is declared here would change the meaning of the names around it.
        self.quoted.template.is_pinned |= block.stmts.iter().any(|own| matches!(own, syn::Stmt::Item(_)));
        self.nested(|inner| visit_mut::visit_block_mut(inner, block));
    }

    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        *item = syn::Item::Verbatim(self.unknown_tokens(item.to_token_stream()));
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        local.init.iter_mut().for_each(|init| self.visit_local_init_mut(init));
        self.visit_pat_mut(&mut local.pat);
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        let is_binding = self.depth == 0 && lone_name(&arm.body).is_some_and(|name| name.starts_with(ARM));
        let (declared, depth) = (self.inner.len(), self.depth);
        self.depth += usize::from(!is_binding);
        self.visit_pat_mut(&mut arm.pat);
        self.depth = depth + 1;
        arm.guard.iter_mut().for_each(|(_, guard)| self.visit_expr_mut(guard));
        if !is_binding {
            self.visit_expr_mut(&mut arm.body);
        }
        self.depth = depth;
        self.inner.truncate(declared);
    }

    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        let is_item = matches!(pattern, Pat::Ident(name) if name.subpat.is_none())
            && self.body.scope.variant_of(pattern) != PatternHead::Binding;
        match pattern {
            Pat::Ident(name) if is_item => {
                let mut path = syn::Path::from(name.ident.clone());
                self.path(&mut None, &mut path, Namespace::Value);
                name.ident = path.segments[0].ident.clone();
            }
            Pat::Ident(variable) => {
                let name = name_of(&variable.ident);
                if self.depth > 0 {
                    self.quoted.template.inner_names.push(name.clone());
                    self.inner.push((name, None));
                } else {
                    // Each alternative of an or-pattern declares the same variables.
                    let binding = self.inner_variable(&name).flatten().unwrap_or(self.quoted.bindings.len());
                    self.quoted
                        .bindings
                        .extend((binding == self.quoted.bindings.len()).then(|| name.clone()));
                    self.inner.push((name, Some(binding)));
                    variable.ident =
                        self.mark(vec![Piece::Binding(binding)], format!("%{binding}"), &variable.ident);
                }
                variable.subpat.iter_mut().for_each(|(_, inner)| self.visit_pat_mut(inner));
            }
            Pat::Path(own) => self.path(&mut own.qself, &mut own.path, Namespace::Value),
            Pat::TupleStruct(own) => {
                self.path(&mut own.qself, &mut own.path, Namespace::Value);
                own.elems.iter_mut().for_each(|inner| self.visit_pat_mut(inner));
            }
            Pat::Struct(own) => {
                self.path(&mut own.qself, &mut own.path, Namespace::Type);
                for field in &mut own.fields {
                    self.visit_pat_mut(&mut field.pat);
                    self.lengthen(&mut field.member, &mut field.colon_token, &field.pat);
                }
            }
            _ => visit_mut::visit_pat_mut(self, pattern),
        }
    }

    fn visit_type_path_mut(&mut self, ty: &mut syn::TypePath) {
        self.path(&mut ty.qself, &mut ty.path, Namespace::Type);
    }

    fn visit_trait_bound_mut(&mut self, bound: &mut syn::TraitBound) {
        self.path(&mut None, &mut bound.path, Namespace::Type);
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.macro_call(call);
    }
}

/// The variable that an expression starts from, if it has the shape of a place.
fn root_name(expression: &Expr) -> Option<String> {
    match bare(expression) {
        Expr::Field(syn::ExprField { base: inner, .. })
        | Expr::Reference(syn::ExprReference { expr: inner, .. })
        | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. }) => root_name(inner),
        other => lone_name(other),
    }
}
