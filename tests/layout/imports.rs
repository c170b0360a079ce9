//! Works out which files of a crate use which, from the paths that they name.
//!
//! A path counts against the file that defines its item, whatever re-exports it passes through. A method
//! call names no path, and so is not seen.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Attribute, Expr, ImplItemFn, Item, ItemUse, Macro, Token, UseTree, Visibility};

type Segments = Vec<String>;

/// Far more than any chain of re-exports. It ends the search where globs import each other.
const MAX_DEPTH: usize = 8;

#[derive(Default)]
struct Module {
    file: String,
    items: BTreeSet<String>,
    imports: BTreeMap<String, Segments>,
    globs: Vec<Segments>,
    /// Every path in its code and its private imports. One that ends in `*` is a glob.
    mentions: Vec<Segments>,
}

impl Module {
    fn import(&mut self, mut path: Segments, tree: &UseTree, is_re_export: bool) {
        let (last, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(path, &step.tree, is_re_export);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(path.clone(), tree, is_re_export));
            }
            UseTree::Name(name) => (name.ident.to_string(), None),
            UseTree::Rename(rename) => (rename.ident.to_string(), Some(rename.rename.to_string())),
            UseTree::Glob(_) => {
                self.globs.push(path.clone());
                ("*".into(), None)
            }
        };
        path.extend(Some(last).filter(|last| last != "self"));
        self.imports.insert(name.unwrap_or_else(|| path[path.len() - 1].clone()), path.clone());
        if !is_re_export {
            self.mentions.push(path);
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &ItemUse) {
        self.import(Vec::new(), &item.tree, !matches!(item.vis, Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.mentions.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &Macro) {
        self.visit_path(&call.path);
        let arguments = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
        arguments.iter().flatten().for_each(|argument| self.visit_expr(argument));
    }

    fn visit_impl_item_fn(&mut self, method: &ImplItemFn) {
        if !is_for_tests(&method.attrs) {
            visit::visit_impl_item_fn(self, method);
        }
    }
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    let mut conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.any(|condition| condition.parse_args::<syn::Ident>().is_ok_and(|name| name == "test"))
}

/// An item's attributes, and the name that it defines.
fn describe(item: &Item) -> (&[Attribute], Option<&syn::Ident>) {
    match item {
        Item::Const(item) => (&item.attrs, Some(&item.ident)),
        Item::Enum(item) => (&item.attrs, Some(&item.ident)),
        Item::Fn(item) => (&item.attrs, Some(&item.sig.ident)),
        Item::Static(item) => (&item.attrs, Some(&item.ident)),
        Item::Struct(item) => (&item.attrs, Some(&item.ident)),
        Item::Trait(item) => (&item.attrs, Some(&item.ident)),
        Item::Type(item) => (&item.attrs, Some(&item.ident)),
        Item::Union(item) => (&item.attrs, Some(&item.ident)),
        Item::Macro(item) => (&item.attrs, item.ident.as_ref()),
        Item::Impl(item) => (&item.attrs, None),
        Item::Mod(item) => (&item.attrs, None),
        Item::Use(item) => (&item.attrs, None),
        _ => (&[], None),
    }
}

struct Crate<'a> {
    source: &'a Path,
    modules: BTreeMap<Segments, Module>,
}

impl Crate<'_> {
    fn load(&mut self, at: Segments, candidates: [String; 2]) {
        let file = candidates.iter().find(|file| self.source.join(file).exists());
        let file = file.unwrap_or_else(|| panic!("{} has none of {candidates:?}", self.source.display()));
        let syntax = syn::parse_file(&fs::read_to_string(self.source.join(file)).unwrap());
        self.add(at, file, &syntax.unwrap_or_else(|error| panic!("{file}: {error}")).items);
    }

    fn add(&mut self, at: Segments, file: &str, items: &[Item]) {
        let mut module = Module { file: file.into(), ..Module::default() };
        for item in items.iter().filter(|item| !is_for_tests(describe(item).0)) {
            module.items.extend(describe(item).1.map(ToString::to_string));
            let Item::Mod(child) = item else {
                module.visit_item(item);
                continue;
            };
            let at = [&at[..], &[child.ident.to_string()]].concat();
            let candidates = [".rs", "/mod.rs"].map(|end| at.join("/") + end);
            match &child.content {
                Some((_, items)) => self.add(at, file, items),
                None => self.load(at, candidates),
            }
        }
        self.modules.insert(at, module);
    }

    /// The file that defines what `path` names in module `at`. None for a module, or another crate's item.
    fn resolve(&self, at: &[String], path: &[String], depth: usize) -> Option<&str> {
        let (module, (first, rest)) = (&self.modules[at], path.split_first().filter(|_| depth < MAX_DEPTH)?);
        let child = [at, &path[..1]].concat();
        match &**first {
            "crate" => self.resolve(&[], rest, depth),
            "self" => self.resolve(at, rest, depth),
            "super" => self.resolve(at.split_last()?.1, rest, depth),
            "*" => Some(&module.file),
            // A function may have its module's name.
            _ if !rest.is_empty() && self.modules.contains_key(&child) => self.resolve(&child, rest, depth),
            _ if module.items.contains(first) => Some(&module.file),
            _ => match module.imports.get(first) {
                Some(import) => self.resolve(at, &[import, rest].concat(), depth + 1),
                None => {
                    module.globs.iter().find_map(|glob| self.resolve(at, &[glob, path].concat(), depth + 1))
                }
            },
        }
    }
}

/// A shortest circle among the files in a crate's `src` directory, as `a.rs -> b.rs -> a.rs`.
pub(super) fn find_circle(source: &Path) -> Option<String> {
    let mut all = Crate { source, modules: BTreeMap::new() };
    all.load(Vec::new(), ["lib.rs".into(), "main.rs".into()]);
    let mut uses = BTreeMap::<&str, BTreeSet<&str>>::new();
    for (at, module) in &all.modules {
        let files = module.mentions.iter().filter_map(|path| all.resolve(at, path, 0));
        uses.entry(&module.file).or_default().extend(files.filter(|&file| file != module.file));
    }
    let circles = uses.keys().filter_map(|start| way_back(&uses, start));
    circles.min_by_key(Vec::len).map(|files| files.join(" -> "))
}

/// A breadth-first search from `start` to itself.
fn way_back<'a>(uses: &BTreeMap<&str, BTreeSet<&'a str>>, start: &'a str) -> Option<Vec<&'a str>> {
    let (mut ways, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(way) = ways.pop_front() {
        for &next in uses[way[way.len() - 1]].iter().filter(|&&next| seen.insert(next)) {
            let longer = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            ways.push_back(longer);
        }
    }
    None
}
