package io.pcc.controller.view;

import java.util.List;
import java.util.Map;

/**
 * This replica's identity, and the chart's values.
 *
 * @param agentNodes the labels of the nodes that run an agent
 */
public record Installation(
    String namespace,
    String pod,
    String podIp,
    String image,
    String imagePullPolicy,
    List<String> hostRoots,
    Map<String, String> agentNodes) {
  /** Set on agent and anchor pods, with the value {@code agent} or {@code anchor}. */
  public static final String ROLE_LABEL = "pcc.io/role";

  /** Set on a backend's anchors and records, with the backend's name as its value. */
  public static final String BACKEND_LABEL = "pcc.io/backend";
}
