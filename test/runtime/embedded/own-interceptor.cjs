const { proxySinks } = require('@temporalio/workflow');

exports.interceptors = () => ({
  inbound: [
    {
      handleSignal(input, next) {
        proxySinks().audit.signalled(input.signalName);
        return next(input);
      },
    },
  ],
});
