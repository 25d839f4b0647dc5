import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const PACKAGE = 'Azure.Bicep.CommandLine.linux-x64';
const VERSION = '0.49.2';
const PROJECT = `<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <TargetFramework>net$(BundledNETCoreAppTargetFrameworkVersion)</TargetFramework>
  </PropertyGroup>
  <ItemGroup><PackageDownload Include="${PACKAGE}" Version="[${VERSION}]" /></ItemGroup>
</Project>`;

/** The Bicep compiler: from PATH, else restored from NuGet into .cache/. */
export function findBicep(cache = resolve('.cache/bicep'), env = process.env) {
  if (spawnSync('bicep', ['--version'], { env }).status === 0) return 'bicep';

  const packages = join(cache, 'packages');
  const binary = join(packages, PACKAGE.toLowerCase(), VERSION, 'tools', 'bicep');
  if (existsSync(binary)) return binary;

  const advice = `These tests need the Bicep CLI, ${VERSION} or later, on PATH`;
  if (process.platform !== 'linux' || process.arch !== 'x64') throw new Error(`${advice}.`);
  mkdirSync(cache, { recursive: true });
  writeFileSync(join(cache, 'bicep.csproj'), PROJECT);
  const restore = spawnSync('dotnet', ['restore', '--packages', packages], {
    cwd: cache,
    encoding: 'utf8',
    env: { ...env, DOTNET_CLI_TELEMETRY_OPTOUT: '1', DOTNET_NOLOGO: '1' },
  });
  if (restore.status !== 0) {
    const cause = restore.error?.message ?? restore.stdout + restore.stderr;
    throw new Error(`${advice}, or the .NET SDK to restore it. dotnet restore said: ${cause}`);
  }
  chmodSync(binary, 0o755);
  return binary;
}

/** Runs Bicep. It exits with 0 after a warning, even for a misspelt property; here that fails. */
export function bicep(args: string[], env = {}) {
  const { status, stdout, stderr, error } = spawnSync(findBicep(), args, {
    encoding: 'utf8',
    env: { ...process.env, ...env },
  });
  if (status !== 0 || /\bwarning\b/i.test(stdout + stderr)) {
    throw new Error(`bicep ${args.join(' ')}\n${error?.message ?? stdout + stderr}`);
  }
}
