/** Puts the system's error codes into words for status and the log. */
import { getSystemErrorMap } from 'node:util';

const meanings = new Map([
  ...getSystemErrorMap().values(),
  ['ENOTFOUND', 'the resolver does not know the name'],
  ['EAI_AGAIN', 'the name server did not answer, or failed'],
]);

/** `ECONNREFUSED` as `connection refused (ECONNREFUSED)`. Any other text stays as it is. */
export function explainCode(code: string): string {
  const meaning = meanings.get(code);
  return meaning ? `${meaning} (${code})` : code;
}
