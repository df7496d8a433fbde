import { type Span, SpanKind, trace } from '@opentelemetry/api';

/**
 * A span for an outgoing call, if a trace is under way. It names the host alone, since the rest of an address can hold
 * a key or a token. The trace is not passed on: the other side is somebody else's.
 */
export function startCallSpan(method: string, url: string): Span | undefined {
  if (trace.getActiveSpan()?.isRecording() !== true || !URL.canParse(url)) return undefined;
  const attributes = { 'http.request.method': method, 'server.address': new URL(url).hostname };
  return trace.getTracer('episodic').startSpan(method, { kind: SpanKind.CLIENT, attributes });
}
