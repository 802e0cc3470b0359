//! The functions that a body may call, as far as its syntax tells.

use itertools::Itertools;
use syn::Expr;

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{identifiers, name_of};
use crate::rust::workspace::{FnId, Workspace};

/// A name that may be that of a function.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Mention {
    pub name: String,
    form: Form,
    /// The number of arguments, with the receiver, if it is called on the spot.
    arguments: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Form {
    /// `size`
    Alone,
    /// `node.size()`
    Method,
    /// `Node::size`, or a word in a macro call.
    Other,
}

impl Mention {
    pub fn all_in(body: &syn::Block) -> Vec<Mention> {
        let mut search = Search(Vec::new());
        search.visit_block(body);
        search.0.into_iter().unique().collect()
    }

    /// The functions of the user's crates that it may mean.
    pub fn functions(&self, workspace: &Workspace) -> Vec<FnId> {
        let mut functions = workspace.functions_named(&self.name);
        functions.retain(|&function| {
            let (source, signature) = (&workspace[function], workspace[function].signature());
            let has_form = match self.form {
                Form::Alone => source.owner.is_none(),
                Form::Method => signature.receiver().is_some(),
                Form::Other => true,
            };
            // Under `cfg`, a parameter or an argument may be left out.
            let is_conditional =
                |input: &syn::FnArg| matches!(input, syn::FnArg::Typed(own) if !own.attrs.is_empty());
            has_form
                && (self.arguments.is_none_or(|count| count == signature.inputs.len())
                    || signature.inputs.iter().any(is_conditional))
        });
        functions
    }
}

struct Search(Vec<Mention>);

impl Search {
    fn path(&mut self, path: &syn::ExprPath, arguments: Option<usize>) {
        let form =
            if path.qself.is_none() && path.path.segments.len() == 1 { Form::Alone } else { Form::Other };
        self.0.extend(path.path.segments.last().map(|last| Mention {
            name: name_of(&last.ident),
            form,
            arguments,
        }));
    }
}

impl Visit<'_> for Search {
    fn visit_item(&mut self, _: &syn::Item) {}

    fn visit_macro(&mut self, call: &syn::Macro) {
        let words = identifiers(call.tokens.clone());
        self.0.extend(words.iter().map(|word| Mention {
            name: name_of(word),
            form: Form::Other,
            arguments: None,
        }));
    }

    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            Expr::Call(call) if let Expr::Path(callee) = &*call.func => {
                self.path(callee, Some(call.args.len()));
                return call.args.iter().for_each(|argument| self.visit_expr(argument));
            }
            Expr::MethodCall(call) => {
                let arguments = Some(call.args.len() + 1);
                self.0.push(Mention { name: name_of(&call.method), form: Form::Method, arguments });
            }
            Expr::Path(path) => self.path(path, None),
            _ => {}
        }
        visit::visit_expr(self, expression);
    }
}
