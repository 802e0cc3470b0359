//! The names inside one function. Each has one role throughout it: the node, a parameter or local,
//! a loop variable, or the temporary of a permutation.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Callees;
use super::members::Members;
use crate::retreet::syntax::Function;
use crate::retreet::written::{self, Name};
use crate::{Diagnostic, ElementId, Local, LocalId, Span, Type};

/// A function that is being resolved.
pub struct Scope<'a> {
    pub callees: &'a Callees<'a>,
    pub members: &'a Members<'a>,
    /// What the current statement lies in that a `return` cannot leave.
    pub enclosure: Option<Enclosure>,
    pub warnings: Vec<Diagnostic>,
    function: &'a written::Function<'a>,
    /// The name that the body calls its node by.
    node: &'a str,
    /// With the place where each took its role.
    roles: FxHashMap<&'a str, (Role, Span)>,
    locals: IndexVec<LocalId, Local>,
    elements: IndexVec<ElementId, String>,
}

#[derive(Clone, Copy)]
pub enum Enclosure {
    Loop,
    /// With the first `||` of its block, unless that is written with brackets.
    Arm(Option<Span>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Node,
    Local(LocalId),
    /// A loop variable, with its loop if we are inside it.
    Element(Option<ElementId>),
    Temporary,
}

impl<'a> Scope<'a> {
    pub fn resolve(
        function: &'a written::Function<'a>,
        callees: &'a Callees<'a>,
        members: &'a Members<'a>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Function, Diagnostic> {
        let node = &*function.node.text;
        let (roles, locals, elements) = Default::default();
        let mut scope = Self {
            callees,
            members,
            enclosure: None,
            warnings: Vec::new(),
            function,
            node,
            roles,
            locals,
            elements,
        };
        scope.claim(&function.node, Role::Node)?;
        let parameters =
            function.parameters.iter().map(|name| scope.parameter(name)).collect::<Result<_, _>>()?;
        let body = scope.block(&function.body)?;
        warnings.append(&mut scope.warnings);
        if scope.node != node {
            warnings.push(
                Diagnostic::warning(format!("`{}` names its node `m`, but uses `n`", function.name.text))
                    .label(function.node.span, "read as `n`"),
            );
        }
        Ok(Function {
            name: function.name.text.to_string(),
            node: scope.node.to_owned(),
            parameters,
            locals: scope.locals,
            elements: scope.elements,
            results: Vec::new(),
            body,
            comments: function.comments.clone(),
            span: function.span,
        })
    }

    fn parameter(&mut self, name: &'a Name) -> Result<LocalId, Diagnostic> {
        if let Some(&(_, first)) = self.roles.get(&*name.text) {
            return Err(Diagnostic::error(format!("two parameters are named `{}`", name.text))
                .label(name.span, "")
                .label(first, ""));
        }
        self.local(name)
    }

    /// The local of this name, which is new if nothing has had the name yet.
    pub fn local(&mut self, name: &'a Name) -> Result<LocalId, Diagnostic> {
        if let Some(&(Role::Local(id), _)) = self.roles.get(&*name.text) {
            return Ok(id);
        }
        self.claim(name, Role::Local(self.locals.next_idx()))?;
        Ok(self.locals.push(Local { name: name.text.to_string(), ty: Type::Int }))
    }

    pub fn is_known(&self, name: &Name) -> bool {
        self.roles.contains_key(&*name.text)
    }

    /// Whether the name is the function's node or the variable of a loop that we are in.
    pub fn is_node(&self, name: &Name) -> bool {
        matches!(self.roles.get(&*name.text), Some((Role::Node | Role::Element(Some(_)), _)))
    }

    pub fn temporary(&mut self, name: &'a Name) -> Result<(), Diagnostic> {
        self.claim(name, Role::Temporary)
    }

    /// Resolves the body of a loop, the only place where its variable exists.
    pub fn with_element<T>(
        &mut self,
        name: &'a Name,
        body: impl FnOnce(&mut Self) -> Result<T, Diagnostic>,
    ) -> Result<(ElementId, T), Diagnostic> {
        self.claim(name, Role::Element(None))?;
        let id = self.elements.push(name.text.to_string());
        self.roles.insert(&name.text, (Role::Element(Some(id)), name.span));
        let resolved = body(self)?;
        self.roles.insert(&name.text, (Role::Element(None), name.span));
        Ok((id, resolved))
    }

    /// The loop variable that a path starts from, or `None` for the function's node.
    pub fn root(&mut self, name: &'a Name) -> Result<Option<ElementId>, Diagnostic> {
        match self.roles.get(&*name.text) {
            Some((Role::Node, _)) => Ok(None),
            Some(&(Role::Element(Some(id)), _)) => Ok(Some(id)),
            Some(&(Role::Element(None), declared)) => Err(outside_loop(name, declared)),
            // Some functions by the paper's authors declare their node as `m` and use it as `n`.
            None if name.text == "n" && self.node == "m" && !self.function.body.mentions("m") => {
                self.node = "n";
                self.claim(name, Role::Node).map(|()| None)
            }
            _ => Err(Diagnostic::error(format!("`{}` is not a node", name.text))
                .label(name.span, "")
                .label(self.function.node.span, format!("the node of `{}`", self.function.name.text))
                .hint("a path starts at the function's node, its first parameter, or at a loop variable")),
        }
    }

    fn claim(&mut self, name: &'a Name, role: Role) -> Result<(), Diagnostic> {
        if name.text == "_" {
            return Err(Diagnostic::error("`_` is not a name")
                .label(name.span, "")
                .hint("it only stands on the left of `=`, where it drops a value"));
        }
        let (old, first) = *self.roles.entry(&name.text).or_insert((role, name.span));
        match (old, role) {
            _ if old == role => Ok(()),
            (Role::Element(None), Role::Local(_)) => Err(outside_loop(name, first)),
            _ => Err(Diagnostic::error(format!("`{}` is already {}", name.text, old.noun()))
                .label(name.span, format!("used as {}", role.noun()))
                .label(first, old.noun())
                .hint("give one of them another name")),
        }
    }
}

impl Role {
    fn noun(self) -> &'static str {
        match self {
            Self::Node => "the function's node",
            Self::Local(_) => "a local",
            Self::Element(_) => "a loop variable",
            Self::Temporary => "the temporary of a permutation",
        }
    }
}

fn outside_loop(name: &Name, declared: Span) -> Diagnostic {
    Diagnostic::error(format!("`{}` exists only in the body of its loop", name.text))
        .label(name.span, "used outside it")
        .label(declared, "the loop variable")
}
