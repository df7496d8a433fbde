import { z } from 'zod';
import { commonSettings, durationMsSetting, flagSetting, headerSecretSetting } from '../../platform/settings.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  secret: headerSecretSetting.optional(),
  dedupes: flagSetting.default(false),
  dedupeWindowMs: durationMsSetting.default(24 * 3_600_000),
  lookup: flagSetting.default(false),
  list: flagSetting.default(false),
  arrivalWindowMs: durationMsSetting.default(60_000),
  refunds: flagSetting.default(true),
  payouts: flagSetting.default(false),
  manualCapture: flagSetting.default(false),
  hostedSetup: flagSetting.default(false),
});
export type Settings = z.infer<typeof settingsSchema>;
