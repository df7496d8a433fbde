import { httpGateway } from '../../gateways/http/index.js';
import { describeGatewayContract } from './contract.js';
import { startHttpStandIn } from './stand-ins/http.js';

describeGatewayContract({ type: httpGateway, start: startHttpStandIn });
