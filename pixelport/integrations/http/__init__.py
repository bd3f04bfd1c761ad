"""What the dashboard and the upload server share: limits on connections and on bodies."""
