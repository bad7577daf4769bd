/** Writes a draft as YAML. Text from the input stays text: it can start no key, and it cannot leave a comment. */
import { Document, isMap, isScalar, Pair, Scalar, visit, YAMLMap } from 'yaml';
import { printable } from '../wire/text.js';
import { type Draft, sections } from './draft.js';

const commentWidth = 110;

/** Wraps paragraphs into the lines of a comment. */
function commentOf(paragraphs: string[]): string | null {
  const lines: string[] = [];
  for (const paragraph of paragraphs) {
    let line = '';
    for (const word of printable(paragraph).split(' ')) {
      if (line && line.length + word.length > commentWidth) line = (lines.push(line), '');
      line += ` ${word}`;
    }
    lines.push(line.trimEnd());
  }
  return lines.length > 0 ? lines.join('\n') : null;
}

export function writeYaml(draft: Draft): string {
  // Words such as `no` and `1:30` are quoted too, since other tools read them by the rules of YAML 1.1.
  const document = new Document(draft.settings, { compat: 'yaml-1.1', aliasDuplicateObjects: false });
  document.commentBefore = commentOf(draft.comments);
  for (const section of sections) {
    const map = new YAMLMap();
    for (const { name, settings, comments } of draft.entries[section].values()) {
      const key = new Scalar(name);
      key.commentBefore = commentOf(comments);
      const value = document.createNode(settings, { aliasDuplicateObjects: false });
      for (const item of value.items) if (isMap(item.value)) item.value.flow = true;
      map.items.push(new Pair(key, value));
    }
    if (map.items.length > 0) document.set(section, map);
  }
  visit(document, (_, node) => {
    if (isScalar(node) && typeof node.value === 'string' && !/^[\p{L}\p{N}][\p{L}\p{N}_./-]*$/u.test(node.value))
      node.type = Scalar.QUOTE_DOUBLE;
  });
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}
