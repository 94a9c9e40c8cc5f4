package io.pcc.controller.view;

import java.util.List;
import java.util.Map;

/**
 * This replica, and what the chart was given.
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
  /** On the agents' pods, and on the anchors', with the value {@code agent} or {@code anchor}. */
  public static final String ROLE_LABEL = "pcc.io/role";

  /** On the anchors and the records of a backend, with its name. */
  public static final String BACKEND_LABEL = "pcc.io/backend";
}
