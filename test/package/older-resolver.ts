// Compiled as CommonJS, with the resolver that does not read `exports`, and then run.
import { EpisodicClient } from 'episodic';
import { defineGateway } from 'episodic/gateways';
import { pauseSignal } from 'episodic/temporal';
import { startTestEpisodic } from 'episodic/testing';
import { startEpisodicWorker } from 'episodic/worker';

console.log(
  [EpisodicClient, defineGateway, pauseSignal, startTestEpisodic, startEpisodicWorker]
    .map((each) => typeof each)
    .join(),
);
