//! What happens when a value goes to code that is not read, which knows it only by its traits.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::contents::{Contents, Depth, is_lazy};
use super::evaluate::Analysis;
use super::facts::OutsideFacts;
use super::value::{Root, Value};
use super::{Outside, UseKind, world};
use crate::rust::types::signatures::Traits;
use crate::rust::types::typed::{Instance, Node};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::*;
use crate::{Barrier, Mode, Span};

/// An impl of a trait of another crate, through which that crate may call the user's code.
struct Hook {
    block: ImplId,
    name: Rc<str>,
    /// What it is for. With none, it may be for any type.
    adts: Vec<AdtId>,
    /// Whether it is for a `Hasher`. A map may make one, and use it, whenever it hashes a key.
    is_of_hasher: bool,
    /// What its associated types hold.
    given: OnceCell<Contents>,
}

/// The user's functions that some traits may run on a value.
#[derive(Clone)]
struct Hooked {
    functions: Rc<[FnId]>,
    /// Whether more may run than their bodies.
    is_hidden: bool,
}

/// All that decides which functions those are.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Exposed {
    traits: Traits,
    adts: FixedBitSet,
    has_generic: bool,
    has_unreadable: bool,
}

/// What one analysis remembers.
#[derive(Default)]
pub(super) struct Caches {
    /// What a value of unknown type may hold, for each [`Depth`].
    universe: [OnceCell<Rc<Contents>>; 2],
    contents: RefCell<FxHashMap<(Ty, Depth), Rc<Contents>>>,
}

#[derive(Default)]
struct Memo {
    hooks: OnceCell<Vec<Hook>>,
    hooked: RefCell<FxHashMap<Exposed, Hooked>>,
    by_traits: RefCell<FxHashMap<Traits, Rc<[usize]>>>,
    universes: RefCell<FxHashMap<(FnId, Depth), Rc<Contents>>>,
    /// The statics whose initializers are being analyzed.
    initializing: RefCell<FxHashSet<GlobalId>>,
}

impl Traits {
    fn includes(self, name: &str) -> bool {
        let names = match self {
            Traits::All => return name != "Drop",
            Traits::Clone => "Clone ToOwned",
            Traits::Collect => "FromIterator Extend Sum Product Default AsRef",
            Traits::Compare => "PartialEq Eq PartialOrd Ord Hash Borrow Hasher BuildHasher",
            // `Vec::from` may clone, and `HashSet::from` hashes.
            Traits::Convert if Traits::Clone.includes(name) || Traits::Compare.includes(name) => return true,
            Traits::Convert => {
                "From Into TryFrom TryInto FromStr AsRef AsMut BorrowMut Deref DerefMut RangeBounds"
            }
            Traits::Default => "Default",
            Traits::Deref => "Deref DerefMut Index IndexMut",
            Traits::Drop => "Drop",
            Traits::Format => {
                "Display Debug ToString Binary Octal LowerHex UpperHex LowerExp UpperExp Pointer"
            }
            Traits::Iterate => "Iterator IntoIterator DoubleEndedIterator ExactSizeIterator",
            Traits::Operate => "Add Sub Mul Div Rem Neg Not BitAnd BitOr BitXor Shl Shr",
        };
        names.split(' ').any(|listed| listed == name.trim_end_matches("Assign"))
    }
}

impl Workspace {
    fn hooks(&self) -> Vec<Hook> {
        let hook = |block: ImplId| {
            let resolved = self.local_trait_of(block)?;
            let is_own = resolved
                .definitions()
                .all(|it| matches!(it, &Definition::Trait(id) if !self.is_foreign(self[id].header.module)));
            let is_hook = !is_own && !self[block].functions.is_empty();
            let name = self.trait_name(block).filter(|_| is_hook)?;
            Some(Hook {
                block,
                is_of_hasher: name.ends_with("Hasher")
                    || &*name == "Default" && !self.impls_named(&self.self_type(block), "Hasher").is_empty(),
                name,
                adts: self.adts_mentioned_by(block),
                given: OnceCell::new(),
            })
        };
        self.impls().filter_map(hook).collect()
    }

    fn hooked(&self, contents: &Contents, traits: Traits) -> Hooked {
        let (memo, Contents { adts, has_generic, has_unreadable, .. }) = (self.memo::<Memo>(), contents);
        let exposed = Exposed {
            traits,
            adts: adts.clone(),
            has_generic: *has_generic,
            has_unreadable: *has_unreadable,
        };
        if let Some(known) = memo.hooked.borrow().get(&exposed) {
            return known.clone();
        }
        let functions = self.hooked_functions(exposed.clone());
        let is_hidden = functions.iter().any(|&function| self.is_hidden(function));
        let hooked = Hooked { functions: functions.into(), is_hidden };
        memo.hooked.borrow_mut().insert(exposed, hooked.clone());
        hooked
    }

    fn hooked_functions(&self, exposed: Exposed) -> Vec<FnId> {
        let Exposed { traits, mut adts, has_generic: mut is_generic, has_unreadable } = exposed;
        let memo = self.memo::<Memo>();
        let hooks = memo.hooks.get_or_init(|| self.hooks());
        // A map's hasher is in no type but the map's.
        let hashes = |hook: &Hook| hook.is_of_hasher && traits.includes("Hash");
        let is_wanted = |hook: &Hook| traits.includes(&hook.name) || hashes(hook);
        let of_traits = || (0..hooks.len()).filter(|&index| is_wanted(&hooks[index])).collect();
        let indexes = memo.by_traits.borrow_mut().entry(traits).or_insert_with(of_traits).clone();
        let mut waiting: Vec<_> = indexes.iter().map(|&index| &hooks[index]).collect();
        let mut functions = Vec::new();
        loop {
            let applies = |hook: &mut &Hook| {
                is_generic
                    || hashes(hook)
                    || hook.adts.iter().any(|id| adts.contains(id.index()))
                    || hook.adts.is_empty() && has_unreadable
            };
            let found: Vec<_> = waiting.extract_if(.., applies).collect();
            if found.is_empty() {
                return functions;
            }
            for hook in found {
                functions.extend(&self[hook.block].functions);
                // What it gives may be used in turn, as the iterator of `into_iter` is.
                let given = hook.given.get_or_init(|| {
                    self.contents_of_all(&self.associated_types_of(hook.block), Depth::Reachable)
                });
                is_generic |= given.has_callback;
                adts.union_with(&given.adts);
            }
        }
    }
}

impl Analysis<'_> {
    /// What a value of a type may hold. An unknown part may be any type of the function.
    pub fn contents(&self, ty: &Ty, depth: Depth) -> Rc<Contents> {
        let contents = self.workspace().contents(ty, depth);
        // A closure owns what it has captured. If it is made in the body, that is counted there.
        let has_captures = contents.has_closure && depth == Depth::Owned && self.may_be_given_closure();
        if !contents.is_open && !has_captures {
            return contents;
        }
        if *ty == Ty::Unknown {
            return self.universe(depth);
        }
        let with_universe = || {
            let mut contents = (*contents).clone();
            contents.join(&self.universe(depth));
            Rc::new(contents)
        };
        self.caches.contents.borrow_mut().entry((ty.clone(), depth)).or_insert_with(with_universe).clone()
    }

    fn may_be_given_closure(&self) -> bool {
        let has_code = |input| self.workspace().contents(self.input_type(input), Depth::Owned).has_code();
        // A body without variables is the empty one that `Scope::has_effectful_drop` uses to ask about a type.
        self.body.variables.is_empty() || (0..self.body.inputs.len()).any(has_code)
    }

    fn universe(&self, depth: Depth) -> Rc<Contents> {
        let workspace = self.workspace();
        let find = || {
            let mut contents = workspace.contents_of_all(&self.body.types, depth);
            if let Some(function) = self.scope.context().function.filter(|_| !self.is_function) {
                let memo = workspace.memo::<Memo>();
                let known = memo.universes.borrow().get(&(function, depth)).cloned();
                let around = known.unwrap_or_else(|| {
                    let body = workspace.typed_function(&Instance::generic(function));
                    Rc::new(workspace.contents_of_all(&body.types, depth))
                });
                memo.universes.borrow_mut().insert((function, depth), around.clone());
                contents.join(&around);
            }
            Rc::new(Contents { is_open: true, ..contents })
        };
        self.caches.universe[depth as usize].get_or_init(find).clone()
    }

    /// Hands a value to the methods of some traits.
    pub fn expose(&mut self, value: &Value, ty: &Ty, traits: Traits, span: Span) {
        self.touch(value, UseKind::Read, span);
        if ty.dereferenced().is_primitive() && traits != Traits::Compare {
            return;
        }
        // `&a | &b` compares and clones the elements of sets.
        if traits == Traits::Operate && ty.any(&|it| matches!(it.std_name(), Some("HashSet" | "BTreeSet"))) {
            self.expose(value, ty, Traits::Convert, span);
        }
        let mut contents = self.contents(ty, Depth::Reachable);
        // What a closure has captured is not in its type.
        if contents.has_closure && matches!(traits, Traits::Clone | Traits::Format) {
            Rc::make_mut(&mut contents).has_generic = true;
        }
        self.run_hooks(value, &contents, traits, span);
        // The traits of `std` only look, but `Deref` and `Iterator` of another crate may do more.
        let is_container = matches!(ty.dereferenced(), Ty::Adt { path, .. } if world::is_plain(path));
        let is_foreign = contents.has_foreign
            && (matches!(traits, Traits::Iterate | Traits::Operate)
                || traits == Traits::Deref && !is_container);
        let mode = if traits == Traits::All || is_foreign { Mode::Write } else { Mode::Read };
        let looks_inside = is_foreign || !matches!(traits, Traits::Deref | Traits::Iterate);
        let outside = &mut self.facts.outside;
        if looks_inside {
            for cell in &contents.cells {
                outside.add(cell, mode, span);
            }
        }
        if looks_inside && (contents.has_unreadable || contents.has_generic) {
            outside.add(
                &Outside::Cells(Ty::Unknown),
                if contents.has_unreadable { mode } else { Mode::Read },
                span,
            );
        }
        let is_used = matches!(traits, Traits::All | Traits::Iterate);
        if contents.has_handle {
            outside.add(&Outside::Handles, if is_used { Mode::Write } else { mode }, span);
        }
        for cell in &contents.lazy_cells {
            outside.add(
                cell,
                if is_used || traits == Traits::Deref { Mode::Write } else { Mode::Read },
                span,
            );
        }
        if let Some(barrier) = contents.world.filter(|_| is_used) {
            self.touch_world(barrier, span);
        }

        if contents.has_object && looks_inside || contents.has_impure {
            self.unseen(Barrier::AfterEarlier, span);
        }
        // Which function fills a lazy cell is not known here.
        if !contents.lazy_cells.is_empty() && (is_used || traits == Traits::Deref) {
            self.unseen(Barrier::AfterEarlier, span);
        }
        if traits == Traits::Format
            && ty.any(&|part| {
                matches!(part, Ty::Unknown | Ty::Impl(..)) || part.std_name() == Some("Arguments")
            })
        {
            self.advance(value, span);
        }
    }

    /// Whether some values hold no cell, and no code of anyone's runs when they are cloned or dropped.
    pub fn is_plain_data(&self, values: &[Node]) -> bool {
        values.iter().all(|value| {
            let contents = self.contents(&value.ty, Depth::Reachable);
            let is_hooked = |traits| !self.workspace().hooked(&contents, traits).functions.is_empty();
            contents.is_inert() && !is_hooked(Traits::Clone) && !is_hooked(Traits::Drop)
        })
    }

    /// Makes a value of a type through some traits, such as `Default` or `From`.
    pub fn make(&mut self, sources: &Value, ty: &Ty, traits: Traits, span: Span) {
        if !ty.is_primitive() {
            let contents = self.contents(ty, Depth::Reachable);
            self.run_hooks(sources, &contents, traits, span);
        }
    }

    /// Accounts for the drop of a value of a type, whenever that may be.
    pub fn drop_value(&mut self, value: &Value, ty: &Ty, span: Span) {
        if ty.is_primitive() || matches!(ty, Ty::Ref { .. }) || *ty == Ty::UNIT {
            return;
        }
        // The caller has counted the drop of the closure that it gave.
        if self.is_function
            && matches!(ty, Ty::Param { bounds, .. } if bounds.iter().any(|bound| bound.is_call()))
        {
            return;
        }
        let contents = self.contents(ty, Depth::Owned);
        let around = std::mem::take(&mut self.facts.outside);
        let touches_value = self.run_hooks(value, &contents, Traits::Drop, span);
        if contents.has_handle || contents.has_unreadable || contents.has_foreign_drop {
            self.facts.outside.add(&Outside::Handles, Mode::Write, span);
        }
        if contents.has_foreign_drop {
            self.touch(value, UseKind::Write, span);
            self.advance(value, span);
            // It may be a guard, and release the cell that it refers to.
            let reachable = self.contents(ty, Depth::Reachable);
            for cell in &reachable.cells {
                self.facts.outside.add(cell, Mode::Write, span);
            }
        }
        if let Some(barrier) = contents.world {
            self.touch_world(barrier, span);
        }
        if contents.has_impure {
            self.unseen(Barrier::AfterEarlier, span);
        }
        let own = std::mem::replace(&mut self.facts.outside, around);
        let writes_through = touches_value && (self.scope.may_hold_reference(ty) || contents.has_code());
        self.has_effectful_drop |= writes_through || !own.accesses.is_empty() || !contents.guarded.is_empty();
        self.facts.outside.join(&own);
    }

    /// Runs the user's impls of some traits, and says whether one touches what it is given.
    fn run_hooks(&mut self, value: &Value, contents: &Contents, traits: Traits, span: Span) -> bool {
        if contents.has_unread_impls {
            self.unseen(Barrier::AfterEarlier, span);
        }
        let Hooked { functions, is_hidden } = self.workspace().hooked(contents, traits);
        if functions.is_empty() {
            return false;
        }
        let facts = self.workspace().summary_of_any(functions).facts;
        if facts.is_unknown {
            self.unseen(Barrier::Full, span);
        }
        let (touches, invokes) =
            (!facts.accesses.is_empty(), facts.is_unknown || !facts.invocations.is_empty());
        let writes = is_hidden
            || facts.is_unknown
            || facts.accesses.iter().any(|access| access.kind == UseKind::Write);
        self.facts.outside.join(&facts.outside);
        // A hook may return a function, say from a static table, which the unread code may then call.
        let workspace = self.workspace();
        let gives_code = facts.result.0.iter().any(|alias| match alias.root {
            Root::Global(id) => workspace.contents(&workspace.global_type(id), Depth::Reachable).has_callback,
            root => root == Root::Unseen,
        });
        if is_hidden || gives_code {
            self.unseen(Barrier::AfterEarlier, span);
        }
        if touches || writes {
            self.touch(value, if writes { UseKind::Write } else { UseKind::Read }, span);
        }
        if invokes {
            self.advance(value, span);
        }
        touches || writes || invokes
    }

    /// Runs the initializer of a thread-local or a lazy static, as its first use does. If that has
    /// no effects, it cannot be told when it ran.
    pub fn initialize(&mut self, id: GlobalId, span: Span) {
        let workspace = self.workspace();
        let (global, memo) = (&workspace[id], workspace.memo::<Memo>());
        let Some(value) = global.value().filter(|_| !workspace.is_foreign(global.header.module)) else {
            return;
        };
        if !memo.initializing.borrow_mut().insert(id) {
            return;
        }
        let scope = Scope::in_module(workspace, global.header.module);
        let ty = scope.lower_type(global.ty());
        let function = match value {
            syn::Expr::Call(call) if is_lazy(&ty) && call.args.len() == 1 => {
                call.args.first().filter(|it| matches!(it, syn::Expr::Closure(_)))
            }
            _ => None,
        };
        let body = scope.typed_expression(function.unwrap_or(value));
        let OutsideFacts { accesses, barrier, assumed, .. } =
            Analysis::of_piece(scope, &body).run().facts.outside;
        memo.initializing.borrow_mut().remove(&id);
        if !accesses.is_empty() {
            self.facts.outside.add(&global_cell(workspace, id, ty), Mode::Write, span);
        }
        let accesses = accesses.into_iter().map(|(location, mode, _)| (location, mode, span)).collect();
        self.facts.outside.join(&OutsideFacts { accesses, barrier, barrier_span: span, assumed });
    }
}

/// The location of a static or a thread-local that is a cell.
pub(super) fn global_cell(workspace: &Workspace, id: GlobalId, cell: Ty) -> Outside {
    match workspace[id].kind {
        GlobalKind::ThreadLocal => Outside::ThreadLocal { id, cell },
        GlobalKind::Const | GlobalKind::Static | GlobalKind::StaticMut => Outside::Static { id, cell },
    }
}
