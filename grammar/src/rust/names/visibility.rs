//! Who may name an item, and what must change so that someone else may.

use std::cell::OnceCell;

use rustc_hash::FxHashSet;
use syn::spanned::Spanned;

use super::lookup::Lookup;
use super::{Context, Reach, Widening};
use crate::Span;
use crate::rust::workspace::*;

/// The items that other crates can name.
#[derive(Default)]
struct Exported(OnceCell<FxHashSet<Definition>>);

impl Workspace {
    /// The module itself, or for a block the module that it is in.
    pub fn named_module(&self, module: ModuleId) -> ModuleId {
        self.ancestors(module).find(|&scope| !self[scope].is_block).unwrap_or(module)
    }

    /// The module inside which an item of `module` with this visibility can be named.
    pub(super) fn extent(&self, module: ModuleId, visibility: &syn::Visibility) -> Option<ModuleId> {
        let mut extent = self.named_module(module);
        let path = match visibility {
            syn::Visibility::Public(_) => return None,
            syn::Visibility::Inherited => return Some(extent),
            syn::Visibility::Restricted(restricted) => &restricted.path,
        };
        // The path leads to a module around the item, so its depth says which.
        let chain: Vec<_> = self.ancestors(extent).filter(|&scope| !self[scope].is_block).collect();
        let mut height = 0;
        for segment in &path.segments {
            height = match segment.ident.to_string().as_str() {
                "self" => height,
                "super" => height + 1,
                "crate" => chain.len() - 1,
                _ => usize::saturating_sub(height, 1),
            };
            extent = chain.get(height).copied().unwrap_or(extent);
        }
        Some(extent)
    }

    pub(super) fn is_within(&self, module: ModuleId, extent: Option<ModuleId>) -> bool {
        extent.is_none_or(|extent| self.ancestors(module).any(|scope| scope == extent))
    }

    /// Whether something of module `home` with this visibility can be used in `from`.
    pub fn is_visible(&self, from: ModuleId, home: ModuleId, visibility: &syn::Visibility) -> bool {
        self.is_within(from, self.extent(home, visibility))
    }

    /// Whether an item or a method can be named in a module.
    pub fn reach(&self, from: ModuleId, definition: &Definition) -> Reach {
        let Some(header) = self.header(definition) else { return Reach::Visible };
        let mut headers = vec![(header, definition.clone())];
        match *definition {
            Definition::Function(id) if let Some(owner) = self[id].owner => match owner {
                Owner::Trait(id) => return self.reach(from, &Definition::Trait(id)),
                Owner::Impl(id) if let Some(it) = self.trait_of(id) => {
                    return self.reach(from, &it.definition);
                }
                Owner::Impl(_) => {}
            },
            _ if self.spelling(from, definition).is_some() => return Reach::Visible,
            Definition::Macro(_) => return Reach::Hidden,
            _ => {
                for module in self.ancestors(header.module).filter(|&it| !self.is_within(from, Some(it))) {
                    if self[module].is_block {
                        return Reach::Hidden;
                    }
                    headers.push((&self[module].header, Definition::Module(module)));
                }
            }
        }
        headers.retain(|(header, _)| !self.is_visible(from, header.module, &header.visibility));
        let widen = |(header, definition): &(&Header, Definition)| {
            self.widening(from, header, &header.name, &header.visibility, self.start_of(definition, header))
        };
        match headers.iter().map(widen).collect::<Option<Vec<_>>>() {
            Some(edits) if edits.is_empty() => Reach::Visible,
            Some(edits) => Reach::After(edits),
            None => Reach::Hidden,
        }
    }

    /// Whether a field of a struct can be named in a module.
    pub fn reach_field(&self, from: ModuleId, owner: AdtId, field: usize) -> Reach {
        let Adt { header, kind, variants, .. } = &self[owner];
        let field =
            variants.first().and_then(|variant| variant.fields.get(field)).filter(|_| *kind != AdtKind::Enum);
        let Some(field) = field.filter(|field| !self.is_visible(from, header.module, &field.visibility))
        else {
            return Reach::Visible;
        };
        let name = format!("{}::{}", header.name, field.name);
        let edit = self.widening(from, header, &name, &field.visibility, field.span.start);
        edit.map_or(Reach::Hidden, |edit| Reach::After(vec![edit]))
    }

    fn widening(
        &self,
        from: ModuleId,
        header: &Header,
        name: &str,
        visibility: &syn::Visibility,
        start: u32,
    ) -> Option<Widening> {
        if header.is_generated || self[header.module].krate != self[from].krate {
            return None;
        }
        let span = match visibility {
            syn::Visibility::Inherited => Span { start, end: start },
            _ => self.span(header.file, visibility.span()),
        };
        Some(Widening { name: name.to_owned(), file: header.file, span })
    }

    /// The address of an item's first keyword.
    fn start_of(&self, definition: &Definition, header: &Header) -> u32 {
        if let &Definition::Function(id) = definition {
            return self.span(header.file, self[id].signature().span()).start;
        }
        let file = &self[header.file];
        let name_start = header.span.start.saturating_sub(file.base) as usize;
        let mut before = file.source.text().get(..name_start).unwrap_or_default();
        let keywords =
            ["struct", "enum", "union", "trait", "unsafe", "type", "mod", "const", "static", "mut", "ref"];
        // Only the last keyword may be on another line: further up, a comment could end in one.
        let mut rest = before.trim_end();
        while let Some(shorter) = keywords.iter().find_map(|keyword| rest.strip_suffix(keyword)) {
            (before, rest) = (shorter, shorter.trim_end_matches([' ', '\t']));
        }
        file.base + before.len() as u32
    }

    /// Whether another crate may name or call an item or a method.
    pub fn is_exported(&self, definition: &Definition) -> bool {
        let Some(header) = self.header(definition) else { return true };
        if let Definition::Macro(_) = definition {
            return is_public(&header.visibility);
        }
        if let &Definition::Function(id) = definition {
            let function = &self[id];
            let is_linked = ["no_mangle", "export_name", "unsafe"]
                .iter()
                .any(|it| has_attribute(function.attributes(), it));
            match function.owner {
                _ if is_linked => return true,
                Some(Owner::Trait(id)) => return self.is_exported(&Definition::Trait(id)),
                Some(Owner::Impl(id)) if let Some(it) = self.trait_of(id) => {
                    return self.is_exported(&it.definition);
                }
                Some(Owner::Impl(id)) => {
                    // A `pub` type that cannot be named may still be returned by a function that can.
                    let context =
                        Context { module: header.module, owner: Some(Owner::Impl(id)), function: None };
                    let ty =
                        self.resolve_locally(context, &syn::parse_quote!(Self), Namespace::Type).definition;
                    return self.crate_of(header.module).is_library
                        && is_public(&header.visibility)
                        && self.header(&ty).is_none_or(|ty| is_public(&ty.visibility));
                }
                None => {}
            }
        }
        let definition =
            if let &Definition::Variant(id, _) = definition { &Definition::Adt(id) } else { definition };
        self.is_foreign(header.module)
            || self.memo::<Exported>().0.get_or_init(|| self.exported()).contains(definition)
    }

    /// What the items that another crate may name are called where they are defined.
    pub(in crate::rust) fn exported_names(&self) -> Vec<String> {
        let memo = self.memo::<Exported>();
        let headers = memo.0.get_or_init(|| self.exported()).iter().filter_map(|own| self.header(own));
        headers.map(|header| header.name.clone()).collect()
    }

    fn exported(&self) -> FxHashSet<Definition> {
        let lookup = Lookup::new(self, false);
        let libraries =
            self.loaded_crates().filter(|krate| krate.is_library && krate.origin != Origin::Foreign);
        let mut modules: Vec<_> = libraries.map(|krate| krate.root).collect();
        let mut exported: FxHashSet<_> = modules.iter().copied().map(Definition::Module).collect();
        while let Some(module) = modules.pop() {
            let declarations = self[module].declarations.borrow();
            let mut found: Vec<_> =
                declarations.items.values().flatten().map(|(_, item)| item.clone()).collect();
            found.retain(|item| self.header(item).is_some_and(|header| is_public(&header.visibility)));
            let imports = declarations.imports.values().flatten().chain(&declarations.globs);
            for import in imports.filter(|import| is_public(&import.visibility)) {
                found.extend(
                    [Namespace::Type, Namespace::Value]
                        .into_iter()
                        .flat_map(|it| lookup.import(module, import, it)),
                );
            }
            for definition in found {
                if let (true, Definition::Module(inner)) = (exported.insert(definition.clone()), definition) {
                    modules.push(inner);
                }
            }
        }
        exported
    }
}

fn is_public(visibility: &syn::Visibility) -> bool {
    matches!(visibility, syn::Visibility::Public(_))
}
