package io.pcc.daemon;

import io.smallrye.config.ConfigMapping;
import java.util.List;

/** What the chart sets, as variables such as {@code PCC_NODE}. */
@ConfigMapping(prefix = "pcc")
interface DaemonConfig {
  String node();

  /** Where the operator runs. */
  String namespace();

  String podIp();

  String kubeletDir();

  List<String> hostRoots();

  String tokenFile();
}
