// What a new project gets that Sluice's own package has no copy of.

/** A local run's folder holds keys and records. */
export const IGNORED = ['node_modules', 'dist', '.sluice', '.env', 'local.settings.json'];

export const README = `# A Sluice project

Sluice gets records into Microsoft Dataverse. This folder holds your mappings, and all that is needed to run them locally and in Azure. The manual is in \`docs/\` of the \`dataverse-sluice\` package.

## Run it

\`\`\`sh
sluice dev                                     # leave it running; Dataverse is simulated
sluice send examples/changes.ndjson --wait
sluice mapping init account --sample FILE      # draft a mapping of your own
sluice check
\`\`\`

## Deploy it

Delete the example mappings, and set the parameters in \`infra/main.bicepparam\`.

\`\`\`sh
export DATAVERSE_URL=https://contoso.crm4.dynamics.com
az login
az group create --name sluice --location westeurope
az deployment group create --resource-group sluice --name sluice --parameters infra/main.bicepparam
sluice provision --apply
func azure functionapp publish APP --javascript   # APP is the deployment's output functionAppName
\`\`\`

Then add the app's identity, the output \`dataverseApplicationId\`, to Dataverse as an application user. The manual's \`deploy.md\` lists the privileges that it needs. Publish again whenever a mapping changes.

## Upgrade it

Install the new release, run \`sluice init\` here, and deploy again. Run it in a fresh clone too, since git ignores \`dist/\`.

| Files | On an upgrade |
|---|---|
| \`mappings/\`, \`examples/\`, \`infra/main.bicepparam\`, this page | Never touched |
| \`host.json\`, \`.funcignore\`, \`schemas/\`, the rest of \`infra/\` | Replaced. One that you edited is kept, with the new one beside it as \`NAME.new\` |
| \`dist/app/index.cjs\`, the Function app | Replaced |

Commit \`sluice-lock.json\`: it is how an upgrade knows which files you edited.
`;
