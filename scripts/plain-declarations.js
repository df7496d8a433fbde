// Gathers the types that an entry point exports into one declaration file that imports nothing. Most of the client's
// types are inferred from zod schemas, and tools that bundle declarations would bring all of zod's with them.
import ts from 'typescript';

/** @param entry A declaration file that the compiler has written. */
export function plainDeclarations(entry) {
  const program = ts.createProgram([entry], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: [],
  });
  const checker = program.getTypeChecker();
  const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const fileOf = (symbol) => symbol.declarations?.[0]?.getSourceFile();
  const isStandard = (symbol) => fileOf(symbol) === undefined || program.isSourceFileDefaultLibrary(fileOf(symbol));
  const isForeign = (symbol) => !isStandard(symbol) && program.isSourceFileFromExternalLibrary(fileOf(symbol));

  /** Every declaration to be written, with a name that no other has. It grows as they are written. */
  const names = new Map();
  function nameOf(symbol, wanted = symbol.name) {
    if (names.has(symbol)) return names.get(symbol);
    if ([...names.values()].includes(wanted)) return nameOf(symbol, `${wanted}_`);
    return names.set(symbol, wanted).get(symbol);
  }

  /** Our own statement that declares the symbol at the top of a file, if there is one. */
  function statementOf(symbol) {
    const [node] = symbol.declarations ?? [];
    if (node === undefined || isStandard(symbol) || isForeign(symbol)) return undefined;
    const statement = ts.isVariableDeclaration(node) ? node.parent.parent : node;
    return statement.parent !== undefined && ts.isSourceFile(statement.parent) ? statement : undefined;
  }

  const isInferred = (node) =>
    ts.isTypeAliasDeclaration(node) && node.typeParameters === undefined && /\bz\.|\btypeof /.test(node.type.getText());

  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
  const publicTypes = new Map();
  for (const symbol of exported) {
    const target = resolved(symbol);
    nameOf(target, symbol.name);
    if (isInferred(statementOf(target))) publicTypes.set(checker.getDeclaredTypeOfSymbol(target), symbol.name);
  }

  function comment(symbol) {
    const text = ts.displayPartsToString(symbol.getDocumentationComment(checker));
    return text === '' ? '' : `\n/** ${text} */\n`;
  }

  /** A type inside another: by name if it has one of ours, which is also what ends a recursive type. */
  function reference(type) {
    const named = type.aliasSymbol ?? (type.isClassOrInterface() ? type.symbol : undefined);
    if (publicTypes.has(type)) return publicTypes.get(type);
    if (named !== undefined && isStandard(named) && type.isClassOrInterface()) return named.name;
    const isOurs = named !== undefined && type.aliasTypeArguments === undefined && statementOf(named) !== undefined;
    return isOurs ? nameOf(named) : spelt(type);
  }

  function union(types) {
    const isNothing = (member) => Number(member === 'null' || member === 'undefined');
    const members = types.map(reference).sort((first, second) => isNothing(first) - isNothing(second));
    const isBoolean = members.includes('true') && members.includes('false');
    return [...new Set(members.map((each) => (isBoolean && /^(true|false)$/.test(each) ? 'boolean' : each)))].join('|');
  }

  function spelt(type) {
    if (type.isUnion()) return `(${union(type.types)})`;
    if (type.isIntersection()) return `(${type.types.map(reference).join('&')})`;
    if (type.flags & ts.TypeFlags.Any) throw new Error('A type has decayed to any.');
    if (!(type.flags & ts.TypeFlags.Object)) return checker.typeToString(type);
    if (checker.isTupleType(type) || type.getCallSignatures().length > 0) {
      throw new Error(`${checker.typeToString(type)} is a tuple or function, which this script cannot spell out.`);
    }
    if (checker.isArrayType(type)) {
      const items = reference(checker.getTypeArguments(type)[0]);
      return type.symbol.name === 'ReadonlyArray' ? `ReadonlyArray<${items}>` : `${items}[]`;
    }
    const fields = type.getProperties().map((field) => {
      const isOptional = (field.flags & ts.SymbolFlags.Optional) !== 0;
      const value = reference(checker.getTypeOfSymbol(field));
      return `${comment(field)}${JSON.stringify(field.name)}${isOptional ? '?' : ''}: ${value};`;
    });
    const others = checker
      .getIndexInfosOfType(type)
      .map(({ keyType, type: value }) => `[key: ${reference(keyType)}]: ${reference(value)};`);
    return `{\n${[...fields, ...others].join('\n')}}`;
  }

  /** A node's own text, with each of our names in it replaced by its name here. */
  function copied(node) {
    const name = ts.isIdentifier(node) ? node : ts.isImportTypeNode(node) ? node.qualifier : undefined;
    const found = name && checker.getSymbolAtLocation(name);
    const symbol = found && resolved(found);
    const leading = node.getFullText().slice(0, node.getLeadingTriviaWidth());
    if (node.kind === ts.SyntaxKind.ExportKeyword) return leading;
    if (symbol && isForeign(symbol)) {
      throw new Error(
        `${node.getSourceFile().fileName} needs ${symbol.name}, from another package. Give the type that uses it an alias with no type parameters.`,
      );
    }
    if (symbol && statementOf(symbol)) {
      const typeArguments = node.typeArguments ? `<${node.typeArguments.map(copied).join(',')}>` : '';
      return leading + nameOf(symbol) + typeArguments;
    }
    const children = node.getChildren().filter((child) => !ts.isJSDoc(child));
    return children.length === 0 ? node.getFullText() : children.map(copied).join('');
  }

  const declarations = [];
  for (const [symbol, name] of names) {
    const statement = statementOf(symbol);
    declarations.push(
      isInferred(statement)
        ? `${comment(symbol)}type ${name} = ${spelt(checker.getDeclaredTypeOfSymbol(symbol))};`
        : copied(statement),
    );
  }
  return `${declarations.join('\n\n')}\n\nexport { ${exported.map(({ name }) => name).join(', ')} };\n`;
}
