//! What can be reached from a value of some type, beside plain data.

use std::cell::RefCell;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Outside, world};
use crate::rust::names::is_std;
use crate::rust::types::typed::Instance;
use crate::rust::types::{Bound, Scope, Ty};
use crate::rust::workspace::{AdtId, AdtKind, FnId, Workspace, descend};
use crate::{Barrier, Mode};

/// How far the contents of a type are followed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Depth {
    /// What is dropped with it.
    Owned,
    /// Also what it refers to.
    Reachable,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Contents {
    /// The structs and enums that can be read and are not known to be plain, by their ids.
    pub adts: FixedBitSet,
    pub cells: Vec<Outside>,
    /// The cells that even a look may fill.
    pub lazy_cells: Vec<Outside>,
    /// The cells that it keeps borrowed or locked.
    pub guarded: Vec<(Outside, Mode)>,
    /// A type of another crate than `std`.
    pub has_foreign: bool,
    /// One for which the user has taken the assumption back.
    pub has_impure: bool,
    /// How using it is ordered, if that touches the world.
    pub world: Option<Barrier>,
    pub has_handle: bool,
    /// A `Formatter`, which may lead anywhere.
    pub has_formatter: bool,
    /// A type of which nothing can be read.
    pub has_unreadable: bool,
    /// A foreign type that implements `Drop`.
    pub has_foreign_drop: bool,
    /// A type that may have impls that the tables lack.
    pub has_unread_impls: bool,
    /// A function or iterator that may come from anywhere.
    pub has_callback: bool,
    /// A closure or iterator that was made by code that can be seen.
    pub has_closure: bool,
    /// A value whose methods may be anyone's: `dyn`, or generic with a bound of another crate.
    pub has_object: bool,
    /// A value that may be of any type.
    pub has_generic: bool,
    /// A part whose type is unknown.
    pub is_open: bool,
}

impl Contents {
    /// Whether it may hold something that can be called or advanced.
    pub fn has_code(&self) -> bool {
        self.has_callback || self.has_closure || self.is_open
    }

    /// Whether it is made of the user's structs and enums and of the containers of `std`, and nothing else.
    pub fn is_inert(&self) -> bool {
        let has_state = !(self.cells.is_empty() && self.lazy_cells.is_empty() && self.guarded.is_empty());
        let acts = self.has_code() || self.has_handle || self.world.is_some();
        !(has_state
            || acts
            || self.has_foreign
            || self.has_generic
            || self.has_unread_impls
            || self.has_unreadable)
    }

    pub fn join(&mut self, other: &Contents) {
        fn extend<T: Clone + PartialEq>(all: &mut Vec<T>, more: &[T]) {
            let new: Vec<_> = more.iter().filter(|it| !all.contains(it)).cloned().collect();
            all.extend(new);
        }
        self.adts.union_with(&other.adts);
        extend(&mut self.cells, &other.cells);
        extend(&mut self.lazy_cells, &other.lazy_cells);
        extend(&mut self.guarded, &other.guarded);
        self.has_foreign |= other.has_foreign;
        self.has_impure |= other.has_impure;
        self.world = self.world.max(other.world);
        self.has_handle |= other.has_handle;
        self.has_formatter |= other.has_formatter;
        self.has_unreadable |= other.has_unreadable;
        self.has_foreign_drop |= other.has_foreign_drop;
        self.has_unread_impls |= other.has_unread_impls;
        self.has_callback |= other.has_callback;
        self.has_closure |= other.has_closure;
        self.has_object |= other.has_object;
        self.has_generic |= other.has_generic;
        self.is_open |= other.is_open;
    }
}

#[derive(Default)]
struct Memo {
    of_type: RefCell<FxHashMap<(Ty, Depth), Rc<Contents>>>,
    /// What the fields of a struct or enum hold, short of the fields of others.
    direct: RefCell<FxHashMap<(AdtId, Depth), Rc<Contents>>>,
    of_adt: RefCell<FxHashMap<(AdtId, Depth), Rc<Contents>>>,
}

/// Whether a type is one of the cells of `std`.
pub(super) fn is_cell(ty: &Ty) -> bool {
    let cells =
        ["Cell", "RefCell", "UnsafeCell", "OnceCell", "OnceLock", "LazyCell", "LazyLock", "Mutex", "RwLock"];
    ty.std_name().is_some_and(|name| cells.contains(&name) || name.starts_with("Atomic"))
}

pub(super) fn is_lazy(ty: &Ty) -> bool {
    match ty {
        Ty::Adt { path, .. } | Ty::Named { path, .. } => {
            path.rsplit("::").next().is_some_and(|name| name.starts_with("Lazy"))
                && (is_std(path) || path.starts_with("once_cell::"))
        }
        _ => false,
    }
}

impl Workspace {
    pub(super) fn contents(&self, ty: &Ty, depth: Depth) -> Rc<Contents> {
        let (memo, key) = (self.memo::<Memo>(), (ty.clone(), depth));
        if let Some(known) = memo.of_type.borrow().get(&key) {
            return known.clone();
        }
        let contents = Rc::new(self.contents_of_all([ty], depth));
        memo.of_type.borrow_mut().insert(key, contents.clone());
        contents
    }

    pub(super) fn contents_of_all<'t>(
        &self,
        types: impl IntoIterator<Item = &'t Ty>,
        depth: Depth,
    ) -> Contents {
        let mut scan = Scan::new(self, depth, None);
        types.into_iter().for_each(|ty| scan.add(ty));
        let mut contents = scan.found;
        for id in std::mem::take(&mut contents.adts).into_ones() {
            if !contents.adts.contains(id) {
                contents.join(&self.adt_contents(AdtId::new(id), depth));
            }
        }
        contents
    }

    fn adt_contents(&self, id: AdtId, depth: Depth) -> Rc<Contents> {
        let memo = self.memo::<Memo>();
        if let Some(known) = memo.of_adt.borrow().get(&(id, depth)) {
            return known.clone();
        }
        let mut contents = Contents { adts: [id.index()].into_iter().collect(), ..Contents::default() };
        let mut pending = vec![id];
        while let Some(next) = pending.pop() {
            let known = memo.direct.borrow().get(&(next, depth)).cloned();
            let direct = known.unwrap_or_else(|| Rc::new(self.direct_contents(next, depth)));
            memo.direct.borrow_mut().insert((next, depth), direct.clone());
            pending.extend(direct.adts.difference(&contents.adts).map(AdtId::new));
            contents.join(&direct);
        }
        memo.of_adt.borrow_mut().entry((id, depth)).or_insert(Rc::new(contents)).clone()
    }

    fn direct_contents(&self, id: AdtId, depth: Depth) -> Contents {
        let adt = &self[id];
        let scope = Scope::in_module(self, adt.header.module);
        let ty = scope.generic_type(id);
        let mut scan = Scan::new(self, depth, Some(id));
        for field in adt.variants.iter().flat_map(|variant| &variant.fields) {
            let cell = scope.field_type(&ty, field);
            if is_cell(&cell) && adt.kind == AdtKind::Struct {
                scan.add_cell(
                    Outside::Field { owner: id, name: field.name.clone(), cell: cell.clone() },
                    &cell,
                );
                cell.arguments().iter().for_each(|inner| scan.add(inner));
            } else {
                scan.add(&cell);
            }
        }
        let mut contents = scan.found;
        // What a definition leaves unknown is not made of the types of any function.
        contents.has_unreadable |= std::mem::take(&mut contents.is_open);
        if self.is_foreign(adt.header.module) {
            contents.has_foreign_drop = self.has_foreign_drop(id);
        } else {
            contents.has_unread_impls = self.is_named_by_unread_code(&adt.header.name);
        }
        contents
    }
}

/// Gathers what some types hold, short of the fields of structs and enums.
struct Scan<'w> {
    workspace: &'w Workspace,
    depth: Depth,
    /// The definition whose fields these are. Its parameters are accounted for where it is used.
    within: Option<AdtId>,
    /// The functions whose `impl Trait` has been looked into.
    origins: FxHashSet<FnId>,
    found: Contents,
}

impl<'w> Scan<'w> {
    fn new(workspace: &'w Workspace, depth: Depth, within: Option<AdtId>) -> Self {
        Self { workspace, depth, within, origins: FxHashSet::default(), found: Contents::default() }
    }

    fn add_cell(&mut self, location: Outside, ty: &Ty) {
        self.found.has_closure |= is_lazy(ty);
        let cells = if is_lazy(ty) { &mut self.found.lazy_cells } else { &mut self.found.cells };
        if !cells.contains(&location) {
            cells.push(location);
        }
    }

    fn add(&mut self, ty: &Ty) {
        let found = &mut self.found;
        match ty {
            Ty::Unknown => found.is_open = true,
            Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float => {}
            Ty::Tuple(_) | Ty::Slice(_) | Ty::Array(..) => {}
            Ty::Ref { .. } if self.depth == Depth::Owned => return,
            Ty::Ref { .. } => {}
            // Only `unsafe` can follow it, and in a foreign crate that goes unseen.
            Ty::Pointer(_) => {
                found.has_handle |=
                    self.within.is_some_and(|id| self.workspace.is_foreign(self.workspace[id].header.module))
            }
            Ty::Closure(_) => return found.has_closure = true,
            Ty::FnPointer(_) => return found.has_callback = true,
            Ty::Iterator { parts, .. } => parts.iter().for_each(|part| self.add(part)),
            Ty::Param { name, .. } if self.within.is_some() && !name.contains("::") => {}
            Ty::Param { bounds, .. } => self.add_bounds(bounds, false),
            Ty::Dyn(bounds) => self.add_bounds(bounds, true),
            Ty::Impl(bounds, origin) => self.add_opaque(bounds, *origin),
            Ty::Adt { id, path, .. } => {
                let is_foreign = self.workspace.is_foreign(self.workspace[*id].header.module);
                if is_foreign {
                    found.has_foreign = true;
                    found.has_impure |= world::is_impure(path, &self.workspace.settings().impure);
                    found.world = found.world.max(world::of_item(path));
                }
                if is_lazy(ty) {
                    self.add_cell(Outside::Cells(ty.clone()), ty);
                } else if !is_foreign || !world::is_plain(path) {
                    found.adts.grow_and_insert(id.index());
                }
            }
            Ty::Named { path, .. } => self.add_named(ty, path),
        }
        descend(|| ty.arguments().iter().for_each(|inner| self.add(inner)));
    }

    fn add_named(&mut self, ty: &Ty, path: &Rc<str>) {
        let found = &mut self.found;
        found.world = found.world.max(world::of_item(path));
        found.has_handle |= world::is_handle(path);
        let mut guard =
            |cell: &str, mode| found.guarded.push((Outside::Cells(Ty::std(cell, Vec::new())), mode));
        match ty.std_name() {
            _ if is_cell(ty) || is_lazy(ty) => self.add_cell(Outside::Cells(ty.clone()), ty),
            // It may have been mapped to a part, so its argument says nothing of the cell.
            Some("Ref") => guard("RefCell", Mode::Read),
            Some("RefMut") => guard("RefCell", Mode::Write),
            Some("MutexGuard") => guard("Mutex", Mode::Write),
            Some("RwLockReadGuard") => guard("RwLock", Mode::Read),
            Some("RwLockWriteGuard") => guard("RwLock", Mode::Write),
            Some("Arguments") => found.has_closure = true,
            Some("Formatter" | "DebugStruct" | "DebugTuple" | "DebugList" | "DebugSet" | "DebugMap") => {
                found.has_formatter = true
            }
            // It may hold an error of the user's.
            Some("Error") if path.starts_with("std::io::") => found.has_generic = true,
            // These act on their argument through a trait, and reach the type that it names.
            Some(name @ ("Cow" | "Pin")) if matches!(ty.argument(0), Ty::Adt { .. }) => {
                let through = if name == "Cow" { "ToOwned" } else { "Deref" };
                found.has_unread_impls |= !self.workspace.impls_named(&ty.argument(0), through).is_empty();
            }
            Some("NonNull") => self.add(&Ty::Pointer(Ty::UNIT.into())),
            Some(_) => {}
            None => {
                found.has_unreadable |= !world::is_plain(path);
                found.has_unread_impls |=
                    path.strip_prefix("?::").is_some_and(|it| self.workspace.is_named_by_unread_code(it));
                found.has_foreign = true;
                found.has_impure |= world::is_impure(path, &self.workspace.settings().impure);
            }
        }
    }

    fn add_bounds(&mut self, bounds: &[Bound], is_dyn: bool) {
        let is_code = |bound: &Bound| {
            bound.is_call()
                || bound.std_name().is_some_and(|it| it.ends_with("Iterator") || it.ends_with("Future"))
        };
        let is_callback = bounds.iter().any(is_code);
        let is_foreign = |bound: &Bound| {
            bound.id.map_or(!is_std(&bound.path), |id| {
                self.workspace.is_foreign(self.workspace[id].header.module)
            })
        };
        self.found.has_generic = true;
        self.found.has_callback |= is_callback || is_dyn && bounds.is_empty();
        self.found.has_object |= is_dyn && !is_callback || bounds.iter().any(is_foreign);
        for bound in bounds {
            self.found.world = self.found.world.max(world::of_item(&bound.path));
            bound.associated.iter().filter(|_| !bound.is_call()).for_each(|(_, ty)| self.add(ty));
        }
    }

    /// The type behind `impl Trait` is made of those in the function that returns it.
    fn add_opaque(&mut self, bounds: &[Bound], origin: Option<FnId>) {
        let workspace = self.workspace;
        self.found.has_closure = true;
        match origin.filter(|&it| {
            workspace[it].has_body()
                && !matches!(workspace[it].owner, Some(crate::rust::workspace::Owner::Trait(_)))
        }) {
            Some(function) if workspace.is_foreign(workspace[function].header.module) => {
                self.add(&Ty::Named {
                    path: workspace[function].header.path.as_str().into(),
                    arguments: Vec::new(),
                });
                self.found.is_open = true;
            }
            Some(function) if self.origins.insert(function) => {
                let was_open = self.found.is_open;
                let body = workspace.typed_function(&Instance::generic(function));
                body.types.iter().for_each(|ty| self.add(ty));
                self.found.is_open = was_open;
            }
            Some(_) => {}
            None => self.add_bounds(bounds, true),
        }
    }
}
