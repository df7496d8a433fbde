import { createCipheriv, createDecipheriv, createSecretKey, randomBytes, type KeyObject } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import type { DataConverter, Payload, PayloadCodec } from '@temporalio/common';
import { InvalidInputError } from '../schedule/invalid-input.js';

export interface EncryptionKey {
  /** Stored in the clear beside everything this key encrypts: 1 to 32 letters, digits, `.`, `_` or `-`. */
  readonly id: string;
  /** 32 random bytes. */
  readonly key: Buffer;
}

/** Thrown for a payload whose key is not configured, or that has been altered. */
export class DecryptionError extends Error {
  override readonly name = 'DecryptionError';
}

/** The key with the payload's id is configured, and does not open it. No key that could be added would. */
export class WrongKeyError extends DecryptionError {}

const KEYS_VARIABLE = 'EPISODIC_ENCRYPTION_KEYS';
const ALGORITHM = 'aes-256-gcm';
const ENCODING = 'binary/encrypted';
const KEY_ID_FIELD = 'encryption-key-id';
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
// Short, because an encrypted summary must fit the server's 400 bytes. Too short, too, to be a key in the id's place.
const KEY_ID = /^[\w.-]{1,32}$/;
const MAKE_A_KEY = 'Make one with "openssl rand -base64 32".';

/**
 * Encrypts payloads, and the messages and stacks of failures. The first key encrypts and all of them decrypt.
 * With no keys this is Temporal's default converter. Ids, type names and search attributes are never encrypted.
 */
export function createDataConverter(keys: readonly EncryptionKey[]): DataConverter {
  if (keys.length === 0) return {};
  return {
    payloadCodecs: [new EncryptionCodec(keys)],
    failureConverterPath: fileURLToPath(new URL('../workflows/failure-converter.cjs', import.meta.url)),
  };
}

/** Reads `id:base64,id:base64`. Blank means no keys. */
export function parseEncryptionKeys(text: string | undefined): EncryptionKey[] {
  if (text === undefined || text.trim() === '') return [];
  const keys = text.split(',').map((entry, index) => {
    const [, id, base64] = /^\s*([^:]*?)\s*:\s*([\w+/-]+={0,2})\s*$/.exec(entry) ?? [];
    if (id === undefined || base64 === undefined) {
      throw InvalidInputError.at(KEYS_VARIABLE, `Entry ${index + 1} is not an id, a colon and a key in base64.`);
    }
    return { id, key: Buffer.from(base64, 'base64') };
  });
  assertUsable(keys, KEYS_VARIABLE);
  return keys;
}

/**
 * AES-256-GCM over a whole payload, with the key's id as additional data. The stored form is nonce, ciphertext, tag.
 * Payloads that it did not write pass through `decode`, so encryption can be turned on under running schedules.
 */
export class EncryptionCodec implements PayloadCodec {
  // Truly private, so that logging the codec cannot print a key.
  readonly #keys: ReadonlyMap<string, KeyObject>;
  readonly #current: { readonly id: string; readonly key: KeyObject };

  constructor(keys: readonly EncryptionKey[]) {
    const [first] = keys;
    if (first === undefined) throw InvalidInputError.at('keys', `There is no key. ${MAKE_A_KEY}`);
    assertUsable(keys, 'keys');
    this.#keys = new Map(keys.map(({ id, key }) => [id, createSecretKey(key)]));
    this.#current = { id: first.id, key: createSecretKey(first.key) };
  }

  async encode(payloads: Payload[]): Promise<Payload[]> {
    return payloads.map((payload) => this.#encrypt(payload));
  }

  async decode(payloads: Payload[]): Promise<Payload[]> {
    return payloads.map((payload) => (label(payload, 'encoding') === ENCODING ? this.#decrypt(payload) : payload));
  }

  #encrypt(payload: Payload): Payload {
    const keyId = Buffer.from(this.#current.id);
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(ALGORITHM, this.#current.key, nonce, { authTagLength: TAG_BYTES }).setAAD(keyId);
    return {
      metadata: { encoding: Buffer.from(ENCODING), [KEY_ID_FIELD]: keyId },
      data: Buffer.concat([nonce, cipher.update(pack(payload)), cipher.final(), cipher.getAuthTag()]),
    };
  }

  #decrypt(payload: Payload): Payload {
    const keyId = label(payload, KEY_ID_FIELD);
    const keyName = KEY_ID.test(keyId) ? `key "${keyId}"` : 'a key with no valid id';
    const key = this.#keys.get(keyId);
    if (key === undefined) {
      throw new DecryptionError(
        `A payload was encrypted with ${keyName}, which is not configured. Add that key to ${KEYS_VARIABLE}.`,
      );
    }
    const sealed = Buffer.from(payload.data ?? []);
    try {
      const decipher = createDecipheriv(ALGORITHM, key, sealed.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES })
        .setAAD(Buffer.from(keyId))
        .setAuthTag(sealed.subarray(-TAG_BYTES));
      return unpack(Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]));
    } catch (cause) {
      throw new WrongKeyError(
        `A payload does not decrypt with ${keyName}. It was altered, or that id now names another key.`,
        { cause },
      );
    }
  }
}

/** Entries are named by position, because a malformed one may be a key. */
function assertUsable(keys: readonly EncryptionKey[], field: string): void {
  keys.forEach(({ id, key }, index) => {
    const refusal = (fault: string): Error => InvalidInputError.at(field, `Entry ${index + 1} ${fault}`);
    if (!KEY_ID.test(id)) throw refusal('needs an id of 1 to 32 letters, digits, dots, underscores or hyphens.');
    if (key.length !== KEY_BYTES) throw refusal(`has a key of ${key.length} bytes, not ${KEY_BYTES}. ${MAKE_A_KEY}`);
    if (keys.findIndex((other) => other.id === id) < index) {
      throw refusal(`repeats the id "${id}". Give each key its own.`);
    }
  });
}

function label(payload: Payload, field: string): string {
  return Buffer.from(payload.metadata?.[field] ?? []).toString();
}

/** One line of JSON holding the metadata in base64, then the data. Histories keep this form for ever. */
function pack({ metadata, data }: Payload): Buffer {
  const fields = Object.entries(metadata ?? {}).map(([name, bytes]) => [name, Buffer.from(bytes).toString('base64')]);
  return Buffer.concat([Buffer.from(`${JSON.stringify(Object.fromEntries(fields))}\n`), data ?? Buffer.alloc(0)]);
}

function unpack(packed: Buffer): Payload {
  const lineEnd = packed.indexOf('\n');
  const fields = Object.entries(JSON.parse(packed.toString('utf8', 0, lineEnd)) as Record<string, string>);
  return {
    metadata: Object.fromEntries(fields.map(([name, base64]) => [name, Buffer.from(base64, 'base64')])),
    data: packed.subarray(lineEnd + 1),
  };
}
