package io.pcc.daemon;

import io.smallrye.config.ConfigMapping;
import java.util.List;

/** Settings from the Helm chart, passed as environment variables such as {@code PCC_NODE}. */
@ConfigMapping(prefix = "pcc")
interface DaemonConfig {
  String node();

  /** The operator's namespace. */
  String namespace();

  String podIp();

  String kubeletDir();

  List<String> hostRoots();

  String tokenFile();
}
