#![doc = include_str!("../README.md")]

mod compilation;
mod function;

use compilation::Compilation;
use function::{Function, compile_error};
use proc_macro::{Span, TokenStream, TokenTree};
use retreet::attribute::{self, Options, Target};

/// Replaces a function's body by one that walks its tree less often, and is proved to do the same.
///
/// With `#[fuse(walks = N)]`, the build fails if more than `N` walks are left.
///
/// With `#[fuse(parallel)]`, the fused walk runs on several threads too. The crate must depend on `rayon`.
///
/// Under rust-analyzer and rustdoc, the function stays as it is.
#[proc_macro_attribute]
pub fn fuse(arguments: TokenStream, item: TokenStream) -> TokenStream {
    // The item stays beside an error, so that its users report none of their own.
    fused(arguments, &item)
        .unwrap_or_else(|(span, message)| item.into_iter().chain(compile_error(span, &message)).collect())
}

type Failure = (Span, String);

fn fused(arguments: TokenStream, item: &TokenStream) -> Result<TokenStream, Failure> {
    let options = options(arguments)?;
    let function = Function::of(item)
        .ok_or((Span::call_site(), "`#[fuse]` goes on a function with a body".to_owned()))?;
    let span = function.name.span();
    let (Some(Compilation { root, directory, library }), Some(file)) =
        (Compilation::current(), span.local_file())
    else {
        return Ok(item.clone());
    };
    let target = Target {
        root,
        directory,
        library,
        file,
        line: span.line(),
        name: function.name.to_string(),
        tokens: item.to_string(),
        options,
    };
    let body = attribute::fused_body(&target).map_err(|message| (span, message))?;
    function.with_body(&body).ok_or((span, "the fused body is not Rust; this is a bug in Retreet".to_owned()))
}

fn options(arguments: TokenStream) -> Result<Options, Failure> {
    let arguments: Vec<TokenTree> = arguments.into_iter().collect();
    let mut options = Options::default();
    for option in arguments.split(|token| token.to_string() == ",") {
        let Some(first) = option.first() else { continue };
        let words: Vec<String> = option.iter().map(TokenTree::to_string).collect();
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["walks", "=", count] if let Ok(count @ 1..) = count.parse() => options.walks = Some(count),
            ["parallel"] => options.is_parallel = true,
            _ => {
                return Err((
                    first.span(),
                    "expected `walks = N`, with a number from 1, or `parallel`".to_owned(),
                ));
            }
        }
    }
    Ok(options)
}
