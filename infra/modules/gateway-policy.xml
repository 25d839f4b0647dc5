<policies>
  <inbound>
    <base />
    <rate-limit calls="CALLS_PER_MINUTE" renewal-period="60" />
    <set-query-parameter name="code" exists-action="delete" />
    <set-header name="x-functions-key" exists-action="override">
      <value>{{intake-key}}</value>
    </set-header>
  </inbound>
  <backend>
    <base />
  </backend>
  <outbound>
    <base />
  </outbound>
  <on-error>
    <base />
  </on-error>
</policies>
