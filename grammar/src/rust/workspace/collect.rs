//! Enters a crate's items into the tables, also those inside bodies. It resolves no name.

use std::path::Path;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::attributes::{self, may_have};
use super::*;
use crate::rust::syntax::macro_item;
use crate::rust::syntax::visit::{self, Visit};

/// The modules and blocks with items inside each other.
const MODULE_DEPTH: usize = 256;

/// The modules of one crate. `#[path]` can double their number with each file.
const MODULES: usize = 100_000;

/// Where items are being declared.
#[derive(Clone)]
pub(super) struct Position {
    pub module: ModuleId,
    pub file: FileId,
    /// Where the files of its modules are.
    pub directory: Rc<Path>,
    /// Whether it is inside an inline module, which changes what `#[path]` is relative to.
    pub is_inline: bool,
    pub is_test: bool,
    pub is_conditional: bool,
    /// The outermost macro call whose expansion this is.
    pub generated: Option<Span>,
    pub function: Option<FnId>,
}

pub(super) struct Collector<'w> {
    pub workspace: &'w Workspace,
    pub krate: CrateId,
    pub first_module: usize,
    /// The files that are being collected, from the crate's top.
    pub open_files: Vec<FileId>,
    /// All macros of the crate so far, by name.
    pub macros: Rc<FxHashMap<String, Vec<MacroId>>>,
    /// Macros with a higher number are defined after the items that are being collected.
    pub known_macros: usize,
    /// Calls of macros that may be defined further on.
    pub postponed: Vec<(Position, syn::Macro)>,
    pub expansion_depth: usize,
    pub expansions: usize,
}

pub(super) type Collected = Result<(), LoadError>;

impl Workspace {
    pub(super) fn collect_crate(&self, krate: CrateId, file: FileId) -> Collected {
        let (name, module) = (self[krate].name.clone(), self[krate].root);
        let mut collector = Collector::new(self, krate);
        let header = Header {
            path: name.clone(),
            name,
            module,
            file,
            visibility: syn::Visibility::Public(Default::default()),
            span: self.span(file, proc_macro2::Span::call_site()),
            is_test: false,
            is_conditional: false,
            is_generated: false,
        };
        collector.add_module(header, None, file, false)?;
        let directory = self[file].path.parent().unwrap_or(Path::new("")).into();
        collector.file(&Position { directory, ..self.position_in(module) })?;
        collector.expand_postponed()?;
        self.tables.indexes.borrow_mut().macros.insert(krate, collector.macros);
        Ok(())
    }

    pub(super) fn position_in(&self, module: ModuleId) -> Position {
        let Module { file, header: Header { is_test, is_conditional, .. }, .. } = self[module];
        let (directory, is_inline) = (Path::new("").into(), false);
        Position {
            module,
            file,
            directory,
            is_inline,
            is_test,
            is_conditional,
            generated: None,
            function: None,
        }
    }

    /// Whether a module is a block that itself declares or imports a value of this name.
    pub(in crate::rust) fn block_declares(&self, module: ModuleId, name: &str) -> bool {
        let declarations = self[module].declarations.borrow();
        let is_value = |(namespace, _): &(Namespace, Definition)| *namespace == Namespace::Value;
        let is_item = || declarations.items.get(name).is_some_and(|items| items.iter().any(is_value));
        self[module].is_block && (is_item() || declarations.imports.contains_key(name))
    }

    /// Whether a module is a block that defines macros, which see the variables around them.
    pub(in crate::rust) fn block_has_macros(&self, module: ModuleId) -> bool {
        self[module].is_block && !self[module].declarations.borrow().macros.is_empty()
    }

    /// Whether a macro that cannot be expanded may declare more names in a module.
    pub(in crate::rust) fn may_declare_more(&self, module: ModuleId) -> bool {
        self.ancestors(module).any(|scope| self[scope].declarations.borrow().is_incomplete)
    }

    /// The scope of the names in a block, which is written directly in `around`.
    pub(in crate::rust) fn module_of_block(&self, around: ModuleId, block: &syn::Block) -> ModuleId {
        if !declares_items(block) {
            return around;
        }
        let address = self.span(self[around].file, block.brace_token.span.join());
        let known = self.tables.indexes.borrow().blocks.get(&(around, address)).copied();
        if let Some(module) = known.filter(|_| expansion_of(block.brace_token.span.join()).is_none()) {
            return module;
        }
        // The block is synthesized, generated, or in a foreign crate.
        let mut collector = Collector::new(self, self[around].krate);
        let position = Position { generated: Some(address), ..self.position_in(around) };
        with_full_stack(|| collector.block(&position, block)).map_or(around, |inside| inside.module)
    }
}

pub(super) fn declares_items(block: &syn::Block) -> bool {
    block.stmts.iter().any(|statement| match statement {
        syn::Stmt::Item(_) => true,
        syn::Stmt::Macro(call) => generated::declares_statics(&call.mac),
        syn::Stmt::Local(_) | syn::Stmt::Expr(..) => false,
    })
}

impl Position {
    /// The position of what has these attributes.
    pub fn under(&self, attributes: &[syn::Attribute]) -> Position {
        let is_test = self.is_test || attributes::is_test(attributes);
        Position {
            is_test,
            is_conditional: self.is_conditional || may_have(attributes, "cfg"),
            ..self.clone()
        }
    }
}

impl<'w> Collector<'w> {
    pub fn new(workspace: &'w Workspace, krate: CrateId) -> Self {
        Self {
            workspace,
            krate,
            first_module: workspace.tables.modules.len(),
            open_files: Vec::new(),
            macros: Rc::default(),
            known_macros: usize::MAX,
            postponed: Vec::new(),
            expansion_depth: 0,
            expansions: 0,
        }
    }

    /// For more items of a crate whose top has been collected.
    pub fn resume(workspace: &'w Workspace, krate: CrateId) -> Option<Self> {
        let macros = workspace.tables.indexes.borrow().macros.get(&krate)?.clone();
        Some(Self { macros, ..Self::new(workspace, krate) })
    }

    pub fn address(&self, at: &Position, span: proc_macro2::Span) -> Span {
        at.generated.unwrap_or_else(|| self.workspace.span(at.file, span))
    }

    pub fn header(
        &self,
        at: &Position,
        name: String,
        span: proc_macro2::Span,
        visibility: &syn::Visibility,
    ) -> Header {
        Header {
            path: [&self.workspace[at.module].header.path, "::", &name].concat(),
            name,
            module: at.module,
            file: at.file,
            visibility: visibility.clone(),
            span: self.address(at, span),
            is_test: at.is_test,
            is_conditional: at.is_conditional,
            is_generated: at.generated.is_some(),
        }
    }

    pub fn refuse(&self, span: Span, message: String) -> LoadError {
        let (file, span) = self.workspace.locate(span);
        LoadError::at(&self.workspace[file].source, span, message)
    }

    pub fn add_module(
        &self,
        header: Header,
        parent: Option<ModuleId>,
        file: FileId,
        is_block: bool,
    ) -> Result<ModuleId, LoadError> {
        let modules = &self.workspace.tables.modules;
        if parent.is_some_and(|parent| self.workspace.ancestors(parent).count() >= MODULE_DEPTH) {
            return Err(self.refuse(header.span, format!("modules are nested more than {MODULE_DEPTH} deep")));
        }
        if modules.len() - self.first_module >= MODULES {
            return Err(self.refuse(header.span, format!("the crate has more than {MODULES} modules")));
        }
        let declarations = Default::default();
        modules.push(Box::new(Module { header, parent, krate: self.krate, file, is_block, declarations }));
        Ok(ModuleId::new(modules.len() - 1))
    }

    pub fn file(&mut self, at: &Position) -> Collected {
        let file = &self.workspace[at.file];
        self.open_files.push(at.file);
        self.items(&at.under(&file.syntax.attrs), &file.syntax)?;
        self.open_files.pop();
        Ok(())
    }

    pub fn items(&mut self, at: &Position, root: &Rc<syn::File>) -> Collected {
        let has_code = root.items.iter().any(|item| !matches!(item, syn::Item::Macro(_)));
        if has_code && self.workspace[self.krate].origin != Origin::Foreign {
            self.workspace.tables.indexes.borrow_mut().unread.items.push((at.file, root.clone()));
        }
        (0..root.items.len())
            .try_for_each(|index| self.item(at, Item { root: root.clone(), positions: vec![index] }))
    }

    pub fn declare(&self, at: &Position, name: &str, namespace: Namespace, definition: Definition) {
        self.workspace[at.module].declarations.borrow_mut().declare(name, namespace, definition);
    }

    /// Makes a module of a block with items, and gives the position inside it.
    fn block(&mut self, at: &Position, block: &syn::Block) -> Result<Position, LoadError> {
        let workspace = self.workspace;
        let span = block.brace_token.span.join();
        let mut header = self.header(at, "{}".into(), span, &syn::Visibility::Inherited);
        // Two blocks of one function must not give their items the same paths.
        let around = at.function.map_or(&workspace[at.module].header, |function| &workspace[function].header);
        let mut indexes = workspace.tables.indexes.borrow_mut();
        let count = indexes.block_counts.entry(around.path.clone()).or_default();
        header.path = format!("{}::{{{count}}}", around.path);
        *count += 1;
        let module = self.add_module(header, Some(at.module), at.file, true)?;
        if !span.byte_range().is_empty() {
            indexes.blocks.insert((at.module, workspace.span(at.file, span)), module);
        }
        drop(indexes);
        let item = |statement: &syn::Stmt| match statement {
            syn::Stmt::Item(item) => Some(item.clone()),
            syn::Stmt::Macro(syn::StmtMacro { attrs, mac, .. }) if generated::declares_statics(mac) => {
                Some(macro_item(attrs, mac))
            }
            syn::Stmt::Macro(_) | syn::Stmt::Local(_) | syn::Stmt::Expr(..) => None,
        };
        let is_call = |own: &syn::Stmt| matches!(own, syn::Stmt::Macro(call) if !generated::declares_statics(&call.mac));
        workspace[module].declarations.borrow_mut().has_macro_calls = block.stmts.iter().any(is_call);
        let inside = Position { module, ..at.clone() };
        self.items(&inside, &generated::file_of(block.stmts.iter().filter_map(item).collect()))?;
        Ok(inside)
    }

    /// Collects the items that are declared inside a body or an initializer.
    pub fn nested(&mut self, at: Position, visit: impl FnOnce(&mut Nested<'_, 'w>)) -> Collected {
        let mut nested = Nested { collector: self, at, outcome: Ok(()) };
        visit(&mut nested);
        nested.outcome
    }
}

/// Finds the blocks with items in a body.
pub(super) struct Nested<'c, 'w> {
    collector: &'c mut Collector<'w>,
    at: Position,
    outcome: Collected,
}

impl Visit<'_> for Nested<'_, '_> {
    fn visit_block(&mut self, block: &syn::Block) {
        if !declares_items(block) {
            return visit::visit_block(self, block);
        }
        match self.collector.block(&self.at, block) {
            Ok(inside) => {
                let outside = std::mem::replace(&mut self.at, inside);
                visit::visit_block(self, block);
                self.at = outside;
            }
            Err(error) => self.outcome = Err(error),
        }
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
