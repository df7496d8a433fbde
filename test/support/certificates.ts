import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './scratch.js';

/** Paths of a new authority's certificate, of a server's and a client's that it signed, and of a stranger's. */
export function makeCertificates() {
  const folder = scratchFolder('certificates');
  const make = (name: string, ...options: string[]) => {
    const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', key];
    execFileSync(
      'openssl',
      ['req', '-x509', ...newKey, '-days', '2', '-subj', `/CN=${name}`, '-out', cert, ...options],
      {
        stdio: 'pipe',
      },
    );
    // A server that the tests start may run as another user.
    for (const path of [folder, cert, key]) chmodSync(path, 0o755);
    return { cert, key };
  };
  const authority = make('authority');
  const signed = ['-CA', authority.cert, '-CAkey', authority.key, '-addext', 'basicConstraints=critical,CA:FALSE'];
  return {
    authority: authority.cert,
    server: make('server', ...signed, '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'),
    client: make('client', ...signed),
    stranger: make('stranger'),
  };
}
