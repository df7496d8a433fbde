// Every page works without this. It keeps a form's preview up to date, shows that one is on its way, and copies links.
// The server draws everything: this only copies the parts marked `data-live` from its answer into the page.

const TYPING_PAUSE_MS = 250;

for (const form of document.querySelectorAll('form[method=post]')) {
  if (form.hasAttribute('data-previewed')) keepPreviewed(form);
  else form.addEventListener('submit', ({ submitter }) => submitter?.setAttribute('aria-busy', 'true'));
}

for (const button of document.querySelectorAll('[data-copies]')) {
  const field = document.getElementById(button.dataset.copies);
  button.hidden = false;
  button.addEventListener('click', async () => {
    field.select();
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = 'Copied';
    } catch {
      // There is no clipboard over plain HTTP.
      button.textContent = 'Selected: now copy it';
    }
  });
}

// A page that the browser brings back from its history is no longer waiting.
addEventListener('pageshow', () => {
  for (const element of document.querySelectorAll('[aria-busy]')) element.removeAttribute('aria-busy');
});

function keepPreviewed(form) {
  const confirm = form.querySelector('button[value=confirm]');
  let timer;
  let preview;
  let isConfirming = false;

  /** Until the preview has caught up, what it says will happen is not what would. */
  function setWaiting(isWaiting) {
    confirm.setAttribute('aria-disabled', String(isWaiting));
    for (const region of form.querySelectorAll('#consequences, .previews [data-live]')) {
      region.setAttribute('aria-busy', String(isWaiting));
    }
  }

  async function post(intent, signal) {
    const body = new URLSearchParams(new FormData(form));
    body.set('intent', intent);
    const response = await fetch(form.action, { method: 'POST', body, signal, headers: { 'x-console-script': '1' } });
    if (response.status === 204) return { goTo: response.headers.get('location') };
    return { page: new DOMParser().parseFromString(await response.text(), 'text/html') };
  }

  async function refresh() {
    const { signal } = (preview = new AbortController());
    try {
      const { page } = await post('review', signal);
      if (signal.aborted) return;
      if (page) copyLiveParts(page, form);
      else showProblem('You have been signed out. Reload the page to sign in again.');
    } catch {
      if (signal.aborted) return;
      showProblem('The preview could not be updated. Check your connection.');
    }
    setWaiting(false);
  }

  function refreshSoon({ target }) {
    if (isConfirming) return;
    clearTimeout(timer);
    preview?.abort();
    if (target.name !== 'reason') setWaiting(true);
    timer = setTimeout(refresh, TYPING_PAUSE_MS);
  }

  async function send() {
    clearTimeout(timer);
    preview?.abort();
    isConfirming = true;
    confirm.setAttribute('aria-busy', 'true');
    try {
      const { page, goTo } = await post('confirm');
      if (goTo) return location.replace(goTo);
      copyLiveParts(page, form);
    } catch {
      showProblem(
        'There was no answer, so this may or may not have been done. Confirm again: it will not be done twice.',
      );
    }
    isConfirming = false;
    confirm.removeAttribute('aria-busy');
    for (const fault of form.querySelectorAll('details .fault:not(:empty)')) fault.closest('details').open = true;
    (form.querySelector('[aria-invalid=true]') ?? document.getElementById('problem')).focus();
  }

  form.addEventListener('input', refreshSoon);
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (event.submitter !== confirm) refreshSoon(event);
    else if (!isConfirming && confirm.getAttribute('aria-disabled') !== 'true') void send();
  });
}

function copyLiveParts(page, form) {
  // The answer is an error page, or says that the command is no longer allowed.
  if (!page.querySelector('[data-previewed]')) {
    return showProblem(
      page.getElementById('problem')?.textContent ?? 'The server gave an unexpected answer. Try again.',
    );
  }
  for (const part of form.querySelectorAll('[data-live]')) {
    const fresh = page.getElementById(part.id);
    // Left alone when nothing changed, so that a screen reader does not say it again.
    if (fresh && fresh.innerHTML !== part.innerHTML) part.replaceChildren(...fresh.childNodes);
  }
  for (const control of form.querySelectorAll('[aria-invalid]')) {
    control.setAttribute('aria-invalid', page.getElementById(control.id)?.getAttribute('aria-invalid') ?? 'false');
  }
}

function showProblem(text) {
  const notice = Object.assign(document.createElement('p'), { className: 'notice bad', textContent: text });
  document.getElementById('problem').replaceChildren(notice);
}
