/** Creates and renews the CA, this replica's certificate, and the webhooks' CA bundles. */
@NullMarked
package io.pcc.controller.certificates;

import org.jspecify.annotations.NullMarked;
