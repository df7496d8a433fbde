export { paymentSchedule } from './payment-schedule.js';
