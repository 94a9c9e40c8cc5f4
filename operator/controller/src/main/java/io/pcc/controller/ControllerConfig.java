package io.pcc.controller;

import io.smallrye.config.ConfigMapping;
import java.util.List;
import java.util.Optional;

/** Settings from the Helm chart, passed as environment variables such as {@code PCC_NAMESPACE}. */
@ConfigMapping(prefix = "pcc")
interface ControllerConfig {
  String namespace();

  String pod();

  String podIp();

  /** The anchors' image, which is also the operator's. */
  String image();

  String imagePullPolicy();

  List<String> hostRoots();

  /** The agents' node selector, each entry as {@code KEY=VALUE}. */
  Optional<List<String>> agentNodes();

  String certificateLifetime();

  /** Where {@code pcc leases} finds this replica's certificate. */
  String tlsDir();
}
