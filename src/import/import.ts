/** Turns the content of a file into a configuration: it decodes the text, chooses the importer, and checks the result. */
import { isUtf8 } from 'node:buffer';
import { decodeText, markedEncoding } from '../config/yaml/text-file.js';
import { Draft, ImportError, type Remark } from './draft.js';
import { gns3Importer } from './gns3.js';
import { iosImporter } from './ios/importer.js';
import { validYaml } from './validate.js';

export const largestInput = 8 * 2 ** 20;

export interface Importer {
  /** Whether the text is of this importer's kind. Its line ends are LF. */
  recognises(text: string): boolean;
  /** Fills the draft. Throws {@link ImportError} if the text cannot be used. */
  read(text: string, draft: Draft, options: ImportOptions): void;
}

export interface ImportOptions {
  /** The host name of the router to import, if the file holds several. */
  router?: string | undefined;
}

/** The first importer that recognises the text is used. */
const importers: Importer[] = [gns3Importer, iosImporter];

/** A file that cannot be imported has an `error` instead of `yaml`. Its remarks may explain the error. */
export type Imported = { remarks: Remark[] } & ({ yaml: string } | { error: string });

function textOf(bytes: Buffer): string {
  if (bytes.toString('latin1', 0, 4) === 'PK\x03\x04')
    throw new ImportError('It is a ZIP archive, as a .gns3project is. Unzip it, and import the .gns3 file inside.');
  // A terminal's log may end its lines with CR CR LF, which would otherwise count as two lines.
  const text = decodeText(
    bytes.includes('\r\r\n') ? Buffer.from(bytes.toString('latin1').replaceAll('\r\r\n', '\n'), 'latin1') : bytes,
  );
  if (text.trim() === '') throw new ImportError('It is empty.');
  return text;
}

export function importConfiguration(bytes: Buffer, options: ImportOptions = {}): Imported {
  const draft = new Draft();
  const remarks = () => draft.remarks.sort((one, other) => (one.line ?? 0) - (other.line ?? 0));
  try {
    const text = textOf(bytes);
    const importer = importers.find((each) => each.recognises(text));
    if (!importer) throw new ImportError('It is neither a Cisco IOS configuration nor a GNS3 project.');
    if (!isUtf8(bytes) && !markedEncoding(bytes) && !bytes.subarray(0, 2).includes(0))
      draft.remark(undefined, 'The file is not UTF-8, and is read as Windows-1252. Check the names and descriptions.');
    importer.read(text, draft, options);
    return { yaml: validYaml(draft), remarks: remarks() };
  } catch (error) {
    if (!(error instanceof ImportError)) throw error;
    return { error: error.message, remarks: remarks() };
  }
}
