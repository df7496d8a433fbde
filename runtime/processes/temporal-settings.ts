import { isGrpcServiceError, NamespaceNotFoundError, type TLSConfig } from '@temporalio/client';
import { loadClientConfigProfile, toClientOptions } from '@temporalio/envconfig';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { WrongLedgerError } from '../../service/ledger-binding.js';
import { variable } from '../../platform/environment.js';
import { ForeseenError, messageOf } from '../../platform/foreseen-error.js';

const DEFAULT_ADDRESS = '127.0.0.1:7233';
const DEFAULT_NAMESPACE = 'default';
/** gRPC's PERMISSION_DENIED and UNAUTHENTICATED. */
const REJECTED_CODES: number[] = [7, 16];

export interface TemporalSettings {
  namespace: string;
  /** For the client's connection and the worker's alike. It may hold secrets. */
  connection: { address: string; apiKey?: string; tls?: TLSConfig | boolean | null; metadata?: Record<string, string> };
}

export function localTemporalSettings(address: string): TemporalSettings {
  return { namespace: DEFAULT_NAMESPACE, connection: { address } };
}

/** Temporal's usual variables and profile file. `localAddress` is used if they name no server. */
export function readTemporalSettings(localAddress?: string): TemporalSettings {
  const given = Object.keys(process.env).flatMap((name) => {
    const value = variable(name);
    return value === undefined ? [] : [[name, value] as const];
  });
  // The reader takes any other word for "false", and would then send the API key in the clear.
  if (!/^(true|false|1|0)$/.test(variable('TEMPORAL_TLS') ?? 'true')) {
    throw InvalidInputError.at('TEMPORAL_TLS', 'must be true or false');
  }
  try {
    const profile = loadClientConfigProfile({ overrideEnvVars: Object.fromEntries(given) });
    if (profile.address === undefined && localAddress !== undefined) return localTemporalSettings(localAddress);
    if ((profile.tls?.clientCert === undefined) !== (profile.tls?.clientKey === undefined)) {
      throw new Error('a client certificate and its key go together; give both');
    }
    const { address = DEFAULT_ADDRESS, apiKey, tls, metadata } = toClientOptions(profile).connectionOptions;
    if (address.includes('://')) throw new Error('TEMPORAL_ADDRESS must be host:port, with no scheme');
    const connection = { address, apiKey, tls, metadata: metadata as Record<string, string> | undefined };
    return { namespace: profile.namespace ?? DEFAULT_NAMESPACE, connection };
  } catch (error) {
    // Later lines of a TOML error quote the file, which may hold a key.
    throw InvalidInputError.at('TEMPORAL_* settings', messageOf(error).split('\n')[0] ?? '');
  }
}

export function explainTemporalFailure(error: unknown, { namespace, connection }: TemporalSettings): ForeseenError {
  if (error instanceof WrongLedgerError) return new ForeseenError('refused', error.message);
  const server = `Temporal at ${connection.address}`;
  if (error instanceof NamespaceNotFoundError) {
    const remedy = 'Create it, or set TEMPORAL_NAMESPACE.';
    return new ForeseenError('notFound', `${server} has no namespace "${namespace}".`, { remedy });
  }
  const cause = error instanceof Error && error.cause !== undefined ? error.cause : error;
  if (isGrpcServiceError(cause) && REJECTED_CODES.includes(cause.code)) {
    const remedy = 'Check TEMPORAL_API_KEY, the client certificate and TEMPORAL_NAMESPACE.';
    return new ForeseenError('unauthorised', `${server} refused the credentials.`, { remedy });
  }
  const said = messageOf(cause);
  const reason = /\bE[A-Z_]{5,}\b/.exec(said)?.[0] ?? said.split('\n')[0] ?? '';
  const remedy = 'Start it, or check TEMPORAL_ADDRESS and the TLS settings.';
  return new ForeseenError('unavailable', `${server} cannot be reached (${reason}).`, { remedy });
}
