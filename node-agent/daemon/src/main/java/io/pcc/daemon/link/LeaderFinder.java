package io.pcc.daemon.link;

import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.coordination.v1.Lease;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.crds.Names;
import io.pcc.transport.Address;
import io.pcc.transport.Tls;
import java.io.IOException;

/** Finds the leader through the API server, so that storage doesn't depend on cluster DNS. */
public final class LeaderFinder {
  private final KubernetesClient client;
  private final String namespace;

  public LeaderFinder(KubernetesClient client, String namespace) {
    this.client = client;
    this.namespace = namespace;
  }

  Address leader() throws IOException {
    Lease lease = client.leases().inNamespace(namespace).withName(Names.LEADER).get();
    String holder = lease == null ? null : lease.getSpec().getHolderIdentity();
    if (holder == null || !holder.contains("@")) {
      throw new IOException("the operator has no leader");
    }
    return new Address(holder.substring(holder.indexOf('@') + 1), Names.FLEET_PORT);
  }

  String caBundle() throws IOException {
    ConfigMap trust = client.configMaps().inNamespace(namespace).withName(Names.TRUST).get();
    String caBundle = trust == null ? null : trust.getData().get(Tls.AUTHORITY);
    if (caBundle == null) {
      throw new IOException("the operator has yet to publish its authority");
    }
    return caBundle;
  }
}
