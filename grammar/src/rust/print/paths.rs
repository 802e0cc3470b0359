//! Names items from the module that some code moves to, and notes what must change for that.

use std::collections::BTreeSet;

use quote::ToTokens;

use super::{Printed, source_text};
use crate::rust::effects::Mention;
use crate::rust::lower::template::{Item, Kind, Template};
use crate::rust::names::{Context, Reach, Resolved, Widening};
use crate::rust::syntax::words;
use crate::rust::workspace::{AdtId, Definition, FnId, ModuleId, Owner, Workspace};

/// Where code is being written.
pub(super) struct Paths<'w> {
    pub workspace: &'w Workspace,
    pub context: Context,
    pub widenings: Vec<Widening>,
    /// The `use` declarations that it needs, for traits.
    pub imports: BTreeSet<String>,
}

impl<'w> Paths<'w> {
    pub fn new(workspace: &'w Workspace, context: Context) -> Self {
        Paths { workspace, context, widenings: Vec::new(), imports: BTreeSet::new() }
    }

    /// Makes sure that the fields, methods and traits that a template uses can be used from here.
    pub fn admit(&mut self, template: &Template) -> Printed<()> {
        let own = template.context.module;
        if own == self.context.module {
            return Ok(());
        }
        if template.is_pinned
            && self.workspace.named_module(own) != self.workspace.named_module(self.context.module)
        {
            return Err("it has a macro or a name that may mean something else in another module".to_owned());
        }
        for mention in &template.mentions {
            match mention {
                Mention::Item(definition @ Definition::Function(_)) => self.reach(definition)?,
                Mention::Field(owner, field) => self.reach_field(*owner, *field)?,
                Mention::Item(_) => {}
                Mention::Constant(..) => return Err("it names a private constant of a type".to_owned()),
            }
        }
        for needed in self.workspace.traits_in_scope(own) {
            if self
                .workspace
                .methods_of(&needed.resolved)
                .iter()
                .any(|method| template.methods.contains(method))
            {
                self.import(&needed.resolved)?;
            }
        }
        Ok(())
    }

    pub fn import(&mut self, needed: &Resolved) -> Printed<()> {
        if !self
            .workspace
            .traits_in_scope(self.context.module)
            .iter()
            .any(|own| own.resolved.path == needed.path)
        {
            let path = self.resolved(needed)?;
            self.imports.insert(format!("use {path} as _;"));
        }
        Ok(())
    }

    /// Makes a method callable from here.
    pub fn admit_method(&mut self, method: FnId) -> Printed<()> {
        match self.workspace[method].owner {
            Some(Owner::Impl(block)) if let Some(implemented) = self.workspace.trait_of(block) => {
                self.import(&implemented)
            }
            _ => self.reach(&Definition::Function(method)),
        }
    }

    /// As it was written, if that still means the same.
    pub fn item(&mut self, item: &Item, template: &Template) -> Printed<String> {
        let here = self.workspace.resolve(self.context, &item.written, item.namespace);
        if here.path == item.resolved.path && here.definition != Definition::Unknown
            || matches!(item.resolved.definition, Definition::Generic(_))
        {
            return Ok(item.written.to_token_stream().to_string().replace(' ', ""));
        }
        match template.context.owner.filter(|_| item.written.is_ident("Self") && template.kind == Kind::Type)
        {
            // `Self` stands for the type with its arguments.
            Some(Owner::Impl(block))
                if let ty = &self.workspace[block].syntax().self_ty
                    && words(ty).len() > 1 =>
            {
                Ok(source_text(
                    self.workspace,
                    self.workspace.extent_of(self.workspace[block].header.file, ty),
                )
                .to_owned())
            }
            _ => self.resolved(&item.resolved),
        }
    }

    pub fn definition(&mut self, definition: Definition) -> Printed<String> {
        self.resolved(&self.workspace.resolved(definition))
    }

    pub fn resolved(&mut self, resolved: &Resolved) -> Printed<String> {
        self.reach(&resolved.definition)?;
        Ok(self.workspace.path_to(self.context.module, resolved))
    }

    fn reach(&mut self, definition: &Definition) -> Printed<()> {
        let name = self.workspace.header(definition).map_or("an item", |header| &header.name);
        self.grant(self.workspace.reach(self.context.module, definition), name)
    }

    pub fn reach_field(&mut self, owner: AdtId, field: usize) -> Printed<()> {
        self.grant(
            self.workspace.reach_field(self.context.module, owner, field),
            &self.workspace[owner].header.name,
        )
    }

    fn grant(&mut self, reach: Reach, name: &str) -> Printed<()> {
        match reach {
            Reach::Visible => {}
            Reach::After(widenings) => self.widenings.extend(widenings),
            Reach::Hidden => {
                return Err(format!(
                    "`{name}`, or a part of it, cannot be named where the fused function would stand"
                ));
            }
        }
        Ok(())
    }
}

pub(super) fn is_inside(workspace: &Workspace, module: ModuleId, outer: ModuleId) -> bool {
    workspace.ancestors(module).any(|own| own == outer)
}
