/** Bytes written as hex, with any spacing. */
export const hex = (text: string) => Buffer.from(text.replace(/\s+/g, ''), 'hex');
