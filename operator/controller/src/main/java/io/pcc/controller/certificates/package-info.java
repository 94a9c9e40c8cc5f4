/** Makes and renews the authority, this replica's certificate, and the webhooks' bundles. */
@NullMarked
package io.pcc.controller.certificates;

import org.jspecify.annotations.NullMarked;
