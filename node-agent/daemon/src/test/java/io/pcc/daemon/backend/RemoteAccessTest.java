package io.pcc.daemon.backend;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.objects.CredentialsProvider;
import io.pcc.objects.HttpLogin;
import io.pcc.objects.ObjectOrigin;
import io.pcc.proto.fleet.BackendOrder;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class RemoteAccessTest {
  private final RemoteAccess access = new RemoteAccess();
  private final CredentialsProvider<HttpLogin> login =
      ((ObjectOrigin.Http) access.originOf(order("https://one/").getPlan())).login();

  private static BackendOrder.Builder order(String url) {
    BackendOrder.Builder order = BackendOrder.newBuilder();
    order.getPlanBuilder().setOriginName(url).getRemoteBuilder().setUrl(url).setHasSecret(true);
    return order;
  }

  @Test
  void aMountHasTheLastCredentialsThatWereSent() throws IOException {
    BackendOrder missing = order("https://one/").setObstacle("the Secret is missing").build();
    access.update(missing);
    assertThatThrownBy(login::get).hasMessage("the Secret is missing");
    access.update(order("https://one/").putCredentials("token", "first").build());
    access.update(order("https://one/").putCredentials("token", "second").build());
    access.update(missing);
    assertThat(login.get()).isEqualTo(new HttpLogin.Bearer("second"));
  }

  @Test
  void aServerNeverGetsTheCredentialsOfAnother() {
    access.update(order("https://two/").putCredentials("token", "of two").build());
    assertThatThrownBy(login::get).hasMessageContaining("no credentials");
    access.update(order("https://one/").build());
    assertThatThrownBy(login::get).hasMessageContaining("no credentials");
  }
}
