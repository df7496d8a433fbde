import { escapeHtml } from '../../platform/escape-html.js';

// Mail programs drop style sheets, so styles are inline.
const BODY = 'margin:0;padding:24px 16px;background:#f4f5f7;color:#1c2330;font:16px/1.5 Helvetica,Arial,sans-serif';
const SHEET =
  'max-width:520px;margin:0 auto;padding:12px 28px;background:#fff;border-radius:8px;overflow-wrap:anywhere';
const BUTTON =
  'display:inline-block;padding:12px 20px;background:#1f4fd1;color:#fff;border-radius:6px;font-weight:bold;text-decoration:none';

/** A paragraph of one line and then the link becomes a button. Nothing but the link is ever made clickable. */
export function htmlFromText(subject: string, text: string, link: string): string {
  const anchor = (label: string, style = ''): string =>
    `<a href="${escapeHtml(link)}" style="${style}">${escapeHtml(label)}</a>`;
  const paragraphs = text
    .trim()
    .split(/\n\s*\n/)
    .map((paragraph) => {
      const [label = '', second, ...rest] = paragraph.split('\n');
      if (second === link && rest.length === 0) return anchor(label.replace(/:\s*$/, ''), BUTTON);
      return paragraph.split(link).map(escapeHtml).join(anchor(link)).replaceAll('\n', '<br>');
    });
  return `<!doctype html>
<html>
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>${escapeHtml(subject)}</title></head>
<body style="${BODY}"><div style="${SHEET}">
${paragraphs.map((paragraph) => `<p>${paragraph}</p>`).join('\n')}
</div></body>
</html>
`;
}
